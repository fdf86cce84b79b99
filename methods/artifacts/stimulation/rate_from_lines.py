"""Find the rate of the periodic artifact behind a set of spectral lines, any of which may be an alias.

Each line counts for a rate that puts a harmonic on it: the more the higher the line, and the less the higher the
harmonic. The constants were set by trial.
"""

from collections.abc import Callable

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.stimulation.harmonic_fit import unexplained_shares
from betabus.methods.spectral.lines import SpectralLines, apparent_hz

SCORED_HARMONICS = 48
# Any line may be one of the first few harmonics. The highest may be a later one, if the pulses have two phases.
FIRST_ORDERS = 3
HIGHEST_LINES_ORDERS = 16
MATCH_BINS = 0.5  # between a harmonic and the line that it explains
HEIGHT_EXPONENT = 0.25  # of a line's ratio, so that one towering line does not outvote all others
SAME_RATE_BINS = 0.02
SHORTLIST = 12  # rates that get a quick fit
FAR_BETTER = 2  # a rate is dropped if its quick fit leaves this many times the least that any leaves


def candidate_rates(lines: SpectralLines, fs: float, low_hz: float, high_hz: float) -> Floats:
    """Return the rates in a range that would put a harmonic on a line, or that are the distance between two."""
    rates_hz = [np.diff(np.sort(lines.frequencies_hz))]
    highest_order = HIGHEST_LINES_ORDERS if len(lines.ratios) > FIRST_ORDERS else FIRST_ORDERS
    for order in range(1, highest_order + 1):
        seen_hz = lines.frequencies_hz if order <= FIRST_ORDERS else lines.frequencies_hz[:1]
        folds_hz = fs * np.arange(int(order * high_hz / fs) + 2)[:, np.newaxis]
        rates_hz.append(np.concatenate([folds_hz + seen_hz, folds_hz - seen_hz], axis=1).ravel() / order)
    all_hz = np.concatenate(rates_hz)
    return np.asarray(all_hz[(all_hz >= low_hz) & (all_hz <= high_hz)], np.float64)


def best_rate(
    rates_hz: Floats, lines: SpectralLines, get_samples: Callable[[], Floats], fs: float, bin_hz: float
) -> tuple[float, float]:
    """Return a score, and the rate that explains the highest lines with the lowest harmonics; of equals, the first.

    A runner-up wins if it fits the samples far better. With no rate, both are 0.
    """
    if not len(rates_hz):
        return 0.0, 0.0
    orders = np.arange(1.0, SCORED_HARMONICS + 1)
    harmonics_hz = apparent_hz(rates_hz[:, np.newaxis] * orders, fs)
    matches = np.abs(harmonics_hz[:, :, np.newaxis] - lines.frequencies_hz) < MATCH_BINS * bin_hz
    scores = (matches / np.sqrt(orders)[:, np.newaxis]).max(axis=1) @ lines.ratios**HEIGHT_EXPONENT
    if not scores.any():
        return 0.0, 0.0
    ranked = np.argsort(-np.round(scores / scores.max(), 9), kind="stable")
    # Rates that alias onto each other are the same artifact.
    _, distinct = np.unique(np.round(harmonics_hz[ranked, 0] / (SAME_RATE_BINS * bin_hz)), return_index=True)
    shortlist = rates_hz[ranked[np.sort(distinct)[:SHORTLIST]]]
    if len(shortlist) > 1 and len(lines.ratios) > 2 * FIRST_ORDERS:
        left = unexplained_shares(get_samples(), shortlist / fs)
        shortlist = shortlist[left < FAR_BETTER * left.min()]
    return float(scores.max()), float(shortlist[0])
