"""Score burst warnings on signals whose truth is known: `python -m benchmarks.burst_skill [SEEDS] [PREDICTOR]...`.

Each signal lasts ten minutes. No setting was tuned on these seeds. It needs the `train` extra.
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

FS = 250
DURATION_S = 600
FIRST_SEED = 1000
SHOWN = ("sensitivity", "precision", "median_lead_s", "zero_phase_lead_s")


def channel_of(samples: Floats, beta_hz: float | None = None) -> BurstChannel:
    """Return the samples as a channel with its bursts detected. Without `beta_hz`, the beta peak is searched for."""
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


def print_scores(name: str, runs: list[list[float]]) -> None:
    """Print the mean and the least of each figure in `SHOWN`, given a row of them for each seed."""
    columns = zip(SHOWN, np.nanmean(runs, axis=0), np.nanmin(runs, axis=0), strict=True)
    print(f"  {name:22}", *(f"{figure} {mean:.3f} (least {least:.3f})" for figure, mean, least in columns))


def score_ring_down(seeds: range) -> None:
    """Score the predictor that needs no training, at three lead times."""
    for title, make_channel in CHANNELS.items():
        print(f"{title}: the ring-down, on everything after calibration")
        spans_by_seed = [after_calibration(labelled_spans(make_channel(seed).stretches)) for seed in seeds]
        for lead_s in (0.06, 0.1, 0.15):
            runs = []
            for spans in spans_by_seed:
                traces = [SpanTraces.from_span(span, lead_s) for span in spans]
                metrics = predictor_metrics(RING_DOWN_PREDICTOR, RING_DOWN_PREDICTOR.run(traces))
                runs.append([metrics[name] for name in SHOWN])
            print_scores(f"warning_lead_s={lead_s}", runs)


def score_trained(seeds: range, kinds: list[str]) -> None:
    """Train these kinds of predictor on each signal, and score them and the ring-down against surrogates."""
    for title, make_channel in CHANNELS.items():
        runs_by_predictor: dict[str, list[list[float]]] = {}
        foreseen = 0
        beyond = dict.fromkeys(["ring-down", *kinds], 0)
        for seed in seeds:
            channel = make_channel(seed)
            spans = labelled_spans(channel.stretches)
            lineup = build_candidates(channel, spans, kinds, [], TrainingOptions("compact", 4))
            evaluation = evaluate(lineup.predictors, lineup.test, lineup.probe, surrogates=19, seed=seed)
            if evaluation.foresight:
                foreseen += 1
            for predictor in evaluation.predictors:
                if predictor.beyond_surrogates:
                    beyond[predictor.name] += 1
                figures = [predictor.subsets["all"][name].value for name in SHOWN]
                runs_by_predictor.setdefault(predictor.name, []).append(figures)
        print(f"{title}: of {len(seeds)} runs, foresight in {foreseen}, skill beyond the surrogates in {beyond}")
        for name, runs in runs_by_predictor.items():
            print_scores(name, runs)


def main() -> None:
    seed_count = int(sys.argv[1]) if sys.argv[1:] else 5
    seeds = range(FIRST_SEED, FIRST_SEED + seed_count)
    score_ring_down(seeds)
    score_trained(seeds, sys.argv[2:] or ["dip-template", "compact"])


if __name__ == "__main__":
    main()
