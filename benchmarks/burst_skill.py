"""Burst warnings on signals whose truth is known: `python -m benchmarks.burst_skill [SEEDS] [PREDICTOR]...`.

Each signal lasts ten minutes. No setting was tuned on these seeds. Needs the `train` extra.
"""

import sys
from collections.abc import Callable

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats
from betabus.replay.contents import Contents, Recording
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import BurstSettings, SignalSettings
from betabus.studies.bursts.candidates import build_candidates
from betabus.studies.bursts.channel import BurstChannel, read_channel
from betabus.studies.bursts.evaluation import evaluate
from betabus.studies.bursts.predictors import RING_DOWN_PREDICTOR
from betabus.studies.bursts.scores import predictor_metrics
from betabus.studies.bursts.splits import after_calibration, labelled_spans
from betabus.studies.bursts.traces import SpanTraces
from betabus.studies.bursts.training import TrainingOptions

FS, DURATION_S, FIRST_SEED = 250, 600, 1000
SHOWN = ("sensitivity", "precision", "median_lead_s", "zero_phase_lead_s")


def channel_of(samples: Floats, beta_hz: float | None = None) -> BurstChannel:
    contents = Contents(patient="p", recordings=[Recording.of_array(samples[np.newaxis], FS)])
    return read_channel([contents], SignalSettings(bursts=BurstSettings(beta_hz=beta_hz)))


def white_noise(seed: int) -> Floats:
    return np.random.default_rng(seed).standard_normal(DURATION_S * FS)


def filtered_noise(seed: int) -> Floats:
    return signal.sosfilt(signal.butter(1, (15, 22), "bandpass", fs=FS, output="sos"), white_noise(seed))


CHANNELS: dict[str, Callable[[int], BurstChannel]] = {
    "white noise": lambda seed: channel_of(white_noise(seed), beta_hz=18),
    "filtered noise": lambda seed: channel_of(filtered_noise(seed)),
    "simulated patient": lambda seed: channel_of(simulate_lfp(seed, DURATION_S).samples_uv),
    "planted precursor": lambda seed: channel_of(simulate_lfp(seed, DURATION_S, precursor_uv=4).samples_uv),
}


def show(name: str, runs: list[list[float]]) -> None:
    columns = zip(SHOWN, np.nanmean(runs, axis=0), np.nanmin(runs, axis=0), strict=True)
    print(f"  {name:22}", *(f"{figure} {mean:.3f} (least {least:.3f})" for figure, mean, least in columns))


def untrained(seeds: range) -> None:
    for title, make in CHANNELS.items():
        print(f"{title}: the ring-down, on everything after calibration")
        spans = [after_calibration(labelled_spans(make(seed).stretches)) for seed in seeds]
        for lead_s in (0.06, 0.1, 0.15):
            runs = [RING_DOWN_PREDICTOR.run([SpanTraces.from_span(span, lead_s) for span in its]) for its in spans]
            scores = [predictor_metrics(RING_DOWN_PREDICTOR, each) for each in runs]
            show(f"warning_lead_s={lead_s}", [[each[name] for name in SHOWN] for each in scores])


def trained(seeds: range, kinds: list[str]) -> None:
    for title, make in CHANNELS.items():
        rows: dict[str, list[list[float]]] = {}
        foreseen, beyond = 0, dict.fromkeys(["ring-down", *kinds], 0)
        for seed in seeds:
            channel = make(seed)
            lineup = build_candidates(
                channel, labelled_spans(channel.stretches), kinds, [], TrainingOptions("compact", 4)
            )
            evaluation = evaluate(lineup.predictors, lineup.test, lineup.probe, surrogates=19, seed=seed)
            foreseen += bool(evaluation.foresight)
            for each in evaluation.predictors:
                beyond[each.name] += bool(each.beyond_surrogates)
                rows.setdefault(each.name, []).append([each.subsets["all"][name].value for name in SHOWN])
        print(f"{title}: of {len(seeds)} runs, foresight in {foreseen}, skill beyond the surrogates in {beyond}")
        for name, values in rows.items():
            show(name, values)


if __name__ == "__main__":
    chosen = range(FIRST_SEED, FIRST_SEED + (int(sys.argv[1]) if sys.argv[1:] else 5))
    untrained(chosen)
    trained(chosen, sys.argv[2:] or ["dip-template", "compact"])
