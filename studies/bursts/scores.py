"""Compute the scores by which a burst predictor is judged. A score that cannot be computed is NaN."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal
from sklearn.metrics import average_precision_score, roc_auc_score

from betabus.methods.arrays import Floats
from betabus.methods.bursts.detector import beta_filter
from betabus.methods.bursts.warning_outcomes import HIT_WITHIN_S
from betabus.studies.bursts.predictors import OperatingPoint, Predictor, PredictorRun
from betabus.studies.bursts.traces import samples_to_next_onset

SOON_S = 0.15  # the paper's class 1 at 250 Hz. Windows between this and 250 ms are in neither class.
SCORED_STRIDE_S = 0.02
SAME_BURST_S = 0.15
PROFILE_TIMES_S = np.linspace(-0.5, 0.1, 61)


@dataclass(frozen=True)
class MeanEnvelope:
    """A `MeanEnvelope` is the mean of `count` envelopes, at `PROFILE_TIMES_S` from the onset."""

    count: int
    values: list[float]  # in units of the threshold


def predictor_metrics(predictor: Predictor, runs: Sequence[PredictorRun], long_only: bool = False) -> dict[str, float]:
    """Return the scores of a predictor's warnings and of its single windows, by name."""
    point = OperatingPoint.from_runs(predictor, runs, long_only)
    windows = [_labelled_scores(predictor, run, long_only) for run in runs]
    labels = np.concatenate([run_labels for run_labels, _ in windows])
    scores = np.concatenate([run_scores for _, run_scores in windows])
    leads_s = np.concatenate([_zero_phase_leads_s(predictor, run, long_only) for run in runs])
    return {
        "sensitivity": point.sensitivity,
        "precision": point.precision,
        "false_alarms_per_min": point.false_alarms_per_min,
        "median_lead_s": point.median_lead_s,
        "zero_phase_lead_s": float(np.median(leads_s)) if len(leads_s) else np.nan,
        **classification_metrics(labels, scores, predictor.fire_above),
    }


def classification_metrics(labels: Floats, scores: Floats, level: float) -> dict[str, float]:
    """Score a classifier of windows. Specificity and accuracy are for the decision `score > level`."""
    if len(np.unique(labels)) < 2:
        return dict.fromkeys(("specificity", "accuracy", "auc_roc", "auc_pr"), np.nan)
    scores = np.nan_to_num(scores, nan=-1e30, neginf=-1e30, posinf=1e30)
    return {
        "specificity": float(np.mean(scores[labels == 0] <= level)),
        "accuracy": float(np.mean((scores > level) == labels)),
        "auc_roc": float(roc_auc_score(labels, scores)),
        "auc_pr": float(average_precision_score(labels, scores)),
    }


def mean_envelopes(predictor: Predictor, runs: Sequence[PredictorRun]) -> dict[str, MeanEnvelope]:
    """Average the envelope around the onsets of hits and misses, and where a false alarm's onset was due."""
    due_s = np.nan_to_num(OperatingPoint.from_runs(predictor, runs).median_lead_s)
    rows: dict[str, list[Floats]] = {"hits": [], "misses": [], "false_alarms": []}
    for run in runs:
        traced = run.traced
        outcomes = run.outcomes(predictor)
        anchors = (outcomes.hit_onsets, outcomes.missed_onsets, outcomes.false_alarms + due_s * traced.fs)
        for outcome_rows, outcome_anchors in zip(rows.values(), anchors, strict=True):
            positions = np.round(outcome_anchors[:, np.newaxis] + PROFILE_TIMES_S * traced.fs).astype(int)
            outcome_rows.extend(traced.envelope[positions[positions[:, -1] <= traced.known_until]])
    return {
        name: MeanEnvelope(len(envelopes), np.mean(envelopes, axis=0).tolist())
        for name, envelopes in rows.items()
        if envelopes
    }


def _labelled_scores(predictor: Predictor, run: PredictorRun, long_only: bool) -> tuple[Floats, Floats]:
    """Return the labels and scores of the windows outside bursts that belong to either class."""
    traced = run.traced
    rows = traced.outside_bursts(run.ends, HIT_WITHIN_S)
    rows = rows[:: max(round(SCORED_STRIDE_S * traced.fs / predictor.grid.stride), 1)]
    ahead_s = samples_to_next_onset(run.onsets(long_only), run.ends[rows] + traced.span.stretch.lookahead) / traced.fs
    decided = (ahead_s <= SOON_S) | (ahead_s > HIT_WITHIN_S)
    return (ahead_s[decided] <= SOON_S).astype(float), run.scores[rows][decided]


def _zero_phase_leads_s(predictor: Predictor, run: PredictorRun, long_only: bool) -> Floats:
    """Return each hit's lead over its burst's zero-phase onset, which is about one filter delay earlier.

    A hit is left out if the zero-phase filter does not show its burst.
    """
    traced = run.traced
    outcomes = run.outcomes(predictor, long_only)
    onsets = traced.zero_phase_onsets
    if not len(onsets):
        return np.empty(0)
    expected = outcomes.hit_onsets - filter_delay_s(traced.span.stretch.beta_hz, traced.fs) * traced.fs
    nearest = onsets[np.searchsorted((onsets[1:] + onsets[:-1]) / 2, expected)]
    return np.compress(np.abs(nearest - expected) <= SAME_BURST_S * traced.fs, nearest - outcomes.hits) / traced.fs


@functools.cache
def filter_delay_s(beta_hz: float, fs: float) -> float:
    """Return the beta filter's delay, as the time at which the envelope of its impulse response peaks."""
    response = signal.sosfilt(beta_filter(beta_hz, fs), signal.unit_impulse(round(2 * fs)))
    return float(np.argmax(np.abs(signal.hilbert(response))) / fs)
