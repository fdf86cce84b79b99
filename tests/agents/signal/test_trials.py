import numpy as np
import pytest
from scipy import integrate, signal

from betabus.replay.simulation.artifacts import stimulation_artifact
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import DeadLetter, Trial, TrialEnd, TrialStart
from betabus.streams.runner import run_in_process
from betabus.streams.topology import STAGES
from tests.agents.search.test_search import LABELS, setting
from tests.support import lfp_messages, of_type

FS = 1000
CLEAN = simulate_lfp(1, 30, FS).samples_uv


def true_beta(from_s, until_s):
    hz, density = signal.welch(CLEAN[from_s * FS : until_s * FS], FS, "hamming", FS)
    return integrate.trapezoid(density[13:31], hz[13:31])


def start(entry=1, at=None, **fields):
    return TrialStart(**LABELS, entry=entry, setting=at, **({"channel": "0", "wash_in_s": 4.0} | fields))


def run(*inputs):
    flat = [m for each in inputs for m in (each if isinstance(each, list) else [each])]
    return list(run_in_process(flat, stages=STAGES[:1]))


def test_beta_is_measured_after_the_wash_in_and_without_the_artifact_whatever_the_chunks():
    samples = CLEAN.copy()
    samples[10 * FS : 20 * FS] += stimulation_artifact(10 * FS, FS, 130)
    markers = [
        *(start(n + 1, setting() if n == 1 else None, time=10.0 * n) for n in range(3)),
        *(TrialEnd(**LABELS, entry=n + 1, time=10.0 * n + 10, motor_score=n) for n in range(3)),
    ]
    trials, again = (of_type(run(markers, lfp_messages(samples, FS, chunk)), Trial) for chunk in (1000, 333))
    assert trials == again
    assert [(each.time, each.duration, each.motor_score) for each in trials] == [(4, 6, 0), (14, 6, 1), (24, 6, 2)]
    assert trials[0].beta == pytest.approx(true_beta(4, 10), rel=1e-4)
    assert trials[1].beta == pytest.approx(true_beta(14, 20), rel=0.1)
    assert "poor" not in {each.quality for each in trials}


def test_a_marker_with_no_time_stands_at_the_newest_sample_and_a_second_attempt_starts_afresh():
    lfp = lfp_messages(CLEAN, FS)
    end = TrialEnd(**LABELS, entry=1)
    (trial,) = of_type(run(lfp[:3], start(at=setting()), lfp[3:6], start(attempt="2"), lfp[6:16], end, end), Trial)
    assert (trial.time, trial.duration, trial.setting) == (9, 6, None)
    assert trial.beta == pytest.approx(true_beta(9, 15), rel=1e-4)


@pytest.mark.parametrize("flag", ["clipping", "gap", "too-short", "no-signal"])
def test_a_trial_that_cannot_be_trusted_is_flagged(flag):
    samples = CLEAN.clip(-3, 3) if flag == "clipping" else CLEAN.copy()
    if flag == "gap":
        samples[8 * FS : 14 * FS] = np.nan
    marker = start(wash_in_s=20.0 if flag == "too-short" else 4.0, channel="1" if flag == "no-signal" else "0")
    lfp = lfp_messages(samples, FS)
    (trial,) = of_type(run(lfp[:2], marker, lfp[2:16], TrialEnd(**LABELS, entry=1), lfp[16:]), Trial)
    assert trial.quality == "poor"
    assert flag in trial.flags


def test_an_end_without_a_start_is_a_dead_letter():
    (letter,) = of_type(run(TrialEnd(**LABELS, entry=4)), DeadLetter)
    assert letter.detail == "trial 4 of search s is not open"
