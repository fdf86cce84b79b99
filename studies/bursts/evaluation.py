"""Compare each predictor's scores on unseen signal with its scores on surrogates of that signal.

A surrogate has the signal's spectrum and random phases. What a predictor achieves on it comes from the filter and the
threshold alone, so only the difference shows skill.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats

from betabus.studies.bursts.precursor_probe import PrecursorProbe
from betabus.studies.bursts.predictors import OperatingPoint, Predictor, PredictorRun, trade_off_curve
from betabus.studies.bursts.scores import PROFILE_TIMES_S, MeanEnvelope, mean_envelopes, predictor_metrics
from betabus.studies.bursts.traces import SpanTraces

CONFIDENCE = 0.99  # not 0.95, because a verdict is drawn for each of several predictors
MIN_SURROGATES = 5
MIN_VERDICT_ONSETS = 30
STATES = ("sleep", "wake")

Metrics = dict[str, float]  # by the name of the score


@dataclass(frozen=True)
class SurrogateComparison:
    """A `SurrogateComparison` sets one score on the real signal beside its mean on the surrogates.

    `low` and `high` bound the difference between the two. What cannot be computed is NaN.
    """

    value: float
    surrogates: float
    low: float
    high: float

    @classmethod
    def from_values(cls, value: float, surrogates: Sequence[float], step: float = 0.0) -> Self:
        """Compare a value with the surrogates' by a prediction interval from Student's t.

        If the recording is just another surrogate, the interval holds zero 99 times in 100.

        A figure that moves in steps can be equal on all surrogates, so its margin is at least one `step`.
        """
        known = np.array([score for score in surrogates if np.isfinite(score)])
        if len(known) < MIN_SURROGATES:
            return cls(value, np.nan, np.nan, np.nan)
        error = known.std(ddof=1) * np.sqrt(1 + 1 / len(known))
        margin = max(float(stats.t.ppf((1 + CONFIDENCE) / 2, len(known) - 1) * error), step)
        mean = float(known.mean())
        return cls(value, mean, value - mean - margin, value - mean + margin)


@dataclass(frozen=True)
class PredictorEvaluation:
    """A `PredictorEvaluation` holds one predictor's results. Its curves are also given for the first surrogate."""

    name: str
    level: float
    beyond_surrogates: bool | None  # by AUC-ROC; null with too few bursts to tell
    subsets: dict[str, dict[str, SurrogateComparison]]
    trade_off: list[dict[str, float]]
    surrogate_trade_off: list[dict[str, float]]
    mean_envelopes: dict[str, MeanEnvelope]
    surrogate_mean_envelopes: dict[str, MeanEnvelope]


@dataclass(frozen=True)
class Evaluation:
    """An `Evaluation` holds the results of all predictors on one channel, as `evaluation.json` stores them."""

    duration_s: float
    onsets: dict[str, int]  # by subset
    surrogates: int
    predictors: list[PredictorEvaluation]
    foresight: bool | None
    foresight_auc_roc: SurrogateComparison | None
    envelope_times_s: list[float]


def evaluate(
    predictors: Sequence[Predictor],
    test: Sequence[SpanTraces],
    probe: PrecursorProbe | None,
    *,
    surrogates: int,
    seed: int,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Evaluation:
    """Score the predictors on the test signal and on surrogates of it, where they keep their weights and levels."""
    random = np.random.default_rng(seed)
    tallies = [_Tally(predictor) for predictor in predictors]
    probe_aucs = []
    for number in range(surrogates + 1):
        # The real signal comes first.
        parts = [traced.surrogate(random) for traced in test] if number else test
        probe_aucs.append(probe.auc_roc(parts) if probe else np.nan)
        for tally in tallies:
            tally.add(parts)
        on_progress(number / surrogates)

    onsets = tallies[0].onsets
    has_enough_onsets = onsets["all"] >= MIN_VERDICT_ONSETS
    foresight = None
    if probe:
        foresight = SurrogateComparison.from_values(probe_aucs[0], probe_aucs[1:])
    return Evaluation(
        duration_s=sum(traced.duration_s for traced in test),
        onsets=onsets,
        surrogates=surrogates,
        predictors=[tally.evaluation(onsets, test[0].fs, has_enough_onsets) for tally in tallies],
        foresight=_verdict(foresight) if foresight and has_enough_onsets else None,
        foresight_auc_roc=foresight,
        envelope_times_s=PROFILE_TIMES_S.round(3).tolist(),
    )


class _Tally:
    """Collect one predictor's results, first on the real signal and then on each surrogate."""

    def __init__(self, predictor: Predictor) -> None:
        self.predictor = predictor
        self.onsets: dict[str, int] = {}  # of the real signal, by subset
        self.metrics: dict[str, list[Metrics]] = {}  # by subset
        self.curves: list[list[dict[str, float]]] = []
        self.envelopes: list[dict[str, MeanEnvelope]] = []

    def add(self, parts: Sequence[SpanTraces]) -> None:
        runs = self.predictor.run(parts)
        for subset, subset_runs in _subsets(runs).items():
            long_only = subset == "long"
            self.metrics.setdefault(subset, []).append(predictor_metrics(self.predictor, subset_runs, long_only))
            if subset not in self.onsets:
                self.onsets[subset] = OperatingPoint.from_runs(self.predictor, subset_runs, long_only).onsets
        if len(self.curves) < 2:  # only the real signal and the first surrogate are drawn
            self.curves.append([_curve_point(point) for point in trade_off_curve(self.predictor, runs)])
            self.envelopes.append(mean_envelopes(self.predictor, runs))

    def evaluation(self, onsets: dict[str, int], fs: float, has_enough_onsets: bool) -> PredictorEvaluation:
        subsets = {name: _compare_with_surrogates(self.metrics[name], count, fs) for name, count in onsets.items()}
        return PredictorEvaluation(
            name=self.predictor.name,
            level=self.predictor.fire_above,
            beyond_surrogates=_verdict(subsets["all"]["auc_roc"]) if has_enough_onsets else None,
            subsets=subsets,
            trade_off=self.curves[0],
            surrogate_trade_off=self.curves[1],
            mean_envelopes=self.envelopes[0],
            surrogate_mean_envelopes=self.envelopes[1],
        )


def _subsets(runs: list[PredictorRun]) -> dict[str, list[PredictorRun]]:
    """Return the runs of each subset that has any. `long` has all runs, and is scored on their long bursts alone."""
    subsets = {"all": runs, "long": runs}
    for state in STATES:
        subsets[state] = [run for run in runs if run.traced.span.state == state]
    return {name: subset for name, subset in subsets.items() if subset}


def _compare_with_surrogates(
    real_then_surrogates: list[Metrics], onsets: int, fs: float
) -> dict[str, SurrogateComparison]:
    real, *surrogates = real_then_surrogates
    # Shares of the onsets move in steps of one onset, and leads in steps of one sample.
    steps = dict.fromkeys(("sensitivity", "precision"), 1 / max(onsets, 1))
    steps |= dict.fromkeys(("median_lead_s", "zero_phase_lead_s"), 1 / fs)
    comparisons = {}
    for name, value in real.items():
        surrogate_values = [metrics[name] for metrics in surrogates]
        comparisons[name] = SurrogateComparison.from_values(value, surrogate_values, steps.get(name, 0.0))
    return comparisons


def _verdict(auc_roc: SurrogateComparison) -> bool | None:
    """Return whether an AUC-ROC beats both the surrogates and chance by its margin, or None if that is unknown."""
    if np.isnan(auc_roc.low):
        return None
    return auc_roc.low > max(0.5 - auc_roc.surrogates, 0)


def _curve_point(point: OperatingPoint) -> dict[str, float]:
    names = ("level", "sensitivity", "precision", "false_alarms_per_min", "median_lead_s")
    return {name: float(getattr(point, name)) for name in names}
