"""Measure beta bursts at one frequency and against one threshold, so that amplitudes can be compared.

A threshold at each recording's own 75th percentile finds bursts a quarter of the time whatever the stimulation does.
"""

from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.cleaned_samples import finite_runs, true_runs
from betabus.methods.bursts.detector import BurstDetector
from betabus.methods.titration.intervals import Estimate, estimate_mean

MIN_BURST_S = 0.1  # about two cycles, as is usual in studies of beta bursts
MIN_BURSTS = 5  # for a mean duration


class BurstSummary(NamedTuple):
    bursts: int  # those whose start and end were both seen
    duration_s: Estimate | None  # their mean; None if they are too few
    time_share: Estimate | None  # None if no time at all was spent in bursts


def beta_envelope(samples: Floats, fs: float, beta_hz: float) -> Floats:
    """Return the live detector's envelope at each sample, with NaN in a gap and while its filter settles after one."""
    envelope = np.full(len(samples), np.nan)
    detector = BurstDetector.for_band(beta_hz, fs)
    for first, stop in finite_runs(samples):
        detector.interrupt()
        output = detector.push(first, samples[first:stop])
        envelope[output.envelope_index : output.envelope_index + len(output.envelope)] = output.envelope
    return envelope


def summarise_bursts(envelope: Floats, fs: float, threshold: float) -> BurstSummary:
    """Count the bursts of an envelope. One that a gap cuts counts towards the time in bursts, but has no duration."""
    padded = np.concatenate([[np.nan], envelope, [np.nan]])
    is_known = np.isfinite(padded)
    in_burst = np.zeros(len(padded))
    durations_s = []
    for first, stop in true_runs(padded > threshold):
        if (stop - first) / fs < MIN_BURST_S:
            continue
        in_burst[first:stop] = 1
        if is_known[first - 1] and is_known[stop]:
            durations_s.append((stop - first) / fs)
    count = len(durations_s)
    duration_s = estimate_mean(np.array(durations_s), count) if count >= MIN_BURSTS else None
    return BurstSummary(count, duration_s, estimate_mean(in_burst[is_known], is_known.sum() / fs))
