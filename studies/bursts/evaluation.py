"""Sets each predictor's figures on unseen signal beside the same figures on surrogates of that signal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import stats

from betabus.studies.bursts.precursor_probe import PrecursorProbe
from betabus.studies.bursts.predictors import OperatingPoint, Predictor, trade_off_curve
from betabus.studies.bursts.scores import PROFILE_TIMES_S, MeanEnvelope, mean_envelopes, predictor_metrics
from betabus.studies.bursts.traces import SpanTraces

CONFIDENCE = 0.99  # not 0.95, because a verdict is drawn for each of several predictors
MIN_SURROGATES = 5
MIN_VERDICT_ONSETS = 30
STATES = ("sleep", "wake")

Metrics = dict[tuple[str, str], dict[str, float]]  # by predictor and subset


@dataclass(frozen=True)
class SurrogateComparison:
    """`low` and `high` bound the value less the surrogates' mean. What cannot be computed is NaN."""

    value: float
    surrogates: float
    low: float
    high: float

    @classmethod
    def from_values(cls, value: float, surrogates: Sequence[float], step: float = 0.0) -> Self:
        """If the recording is just another surrogate, the interval holds zero 99 times in 100.

        A figure that moves in steps can be equal on all surrogates, so its margin is at least one `step`.
        """
        known = np.array([each for each in surrogates if np.isfinite(each)])
        if len(known) < MIN_SURROGATES:
            return cls(value, np.nan, np.nan, np.nan)
        error = known.std(ddof=1) * np.sqrt(1 + 1 / len(known))
        margin = max(float(stats.t.ppf((1 + CONFIDENCE) / 2, len(known) - 1) * error), step)
        mean = float(known.mean())
        return cls(value, mean, value - mean - margin, value - mean + margin)


@dataclass(frozen=True)
class PredictorEvaluation:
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
    surrogates: int,
    seed: int,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Evaluation:
    """Predictors keep their weights and levels on the surrogates. Curves are drawn for the first of these."""
    random = np.random.default_rng(seed)
    scored: list[Metrics] = []
    probed, curves, envelopes = [], {}, {}
    onsets: dict[str, int] = {}
    for number in range(surrogates + 1):
        parts = [each.surrogate(random) for each in test] if number else test
        scored.append({})
        probed.append(probe.auc_roc(parts) if probe else np.nan)
        for row, predictor in enumerate(predictors):
            runs = predictor.run(parts)
            by_state = {state: [run for run in runs if run.traced.span.state == state] for state in STATES}
            for subset, its_runs in {"all": runs, "long": runs, **by_state}.items():
                if its_runs:
                    scored[-1][predictor.name, subset] = predictor_metrics(
                        predictor, its_runs, long_only=subset == "long"
                    )
                    if subset not in onsets:
                        onsets[subset] = OperatingPoint.from_runs(
                            predictor, its_runs, long_only=subset == "long"
                        ).onsets
            if number <= 1:
                curves[number, row] = [_point(record) for record in trade_off_curve(predictor, runs)]
                envelopes[number, row] = mean_envelopes(predictor, runs)
        on_progress(number / surrogates)

    can_tell, results = onsets["all"] >= MIN_VERDICT_ONSETS, []
    for row, predictor in enumerate(predictors):
        subsets = {
            subset: _compare_with_surrogates([each[predictor.name, subset] for each in scored], count, test[0].fs)
            for subset, count in onsets.items()
        }
        results.append(
            PredictorEvaluation(
                predictor.name,
                predictor.fire_above,
                _verdict(subsets["all"]["auc_roc"]) if can_tell else None,
                subsets,
                curves[0, row],
                curves[1, row],
                envelopes[0, row],
                envelopes[1, row],
            )
        )
    foresight = SurrogateComparison.from_values(probed[0], probed[1:]) if probe else None
    return Evaluation(
        duration_s=sum(each.duration_s for each in test),
        onsets=onsets,
        surrogates=surrogates,
        predictors=results,
        foresight=_verdict(foresight) if foresight and can_tell else None,
        foresight_auc_roc=foresight,
        envelope_times_s=PROFILE_TIMES_S.round(3).tolist(),
    )


def _compare_with_surrogates(
    real_then_surrogates: list[dict[str, float]], onsets: int, fs: float
) -> dict[str, SurrogateComparison]:
    real, *surrogates = real_then_surrogates
    steps = dict.fromkeys(("sensitivity", "precision"), 1 / max(onsets, 1))
    steps |= dict.fromkeys(("median_lead_s", "zero_phase_lead_s"), 1 / fs)
    return {
        name: SurrogateComparison.from_values(value, [each[name] for each in surrogates], steps.get(name, 0.0))
        for name, value in real.items()
    }


def _verdict(auc_roc: SurrogateComparison) -> bool | None:
    """Better than the surrogates, and by the same margin better than chance."""
    if np.isnan(auc_roc.low):
        return None
    return auc_roc.low > max(0.5 - auc_roc.surrogates, 0)


def _point(record: OperatingPoint) -> dict[str, float]:
    names = ("level", "sensitivity", "precision", "false_alarms_per_min", "median_lead_s")
    return {name: float(getattr(record, name)) for name in names}
