"""Keep the canceller off the activity at half the stimulation rate.

Stimulation can entrain the brain's gamma rhythm to every second pulse (Swann et al. 2016,
doi:10.1523/JNEUROSCI.1128-16.2016). That makes a line as sharp as an artifact's, which a fit can take in three ways:
as a second stimulator, as the fundamental of the first, or as a high harmonic that aliases onto it.
"""

from collections.abc import Iterable

import numpy as np

from betabus.methods.arrays import Complexes, Floats, Mask
from betabus.methods.artifacts.stimulation.aliases import USUAL_RATES_HZ
from betabus.methods.artifacts.stimulation.harmonic_fit import Waveform, fit_waveform
from betabus.methods.spectral.entrained_gamma import LOWEST_GAMMA_HZ, PEAK_HALF_WIDTH_HZ
from betabus.methods.spectral.lines import LINE_RATIO, SpectralLines, apparent_hz, is_beside, is_mains_frequency

# The harmonics of a pulse change gradually from one to the next, so a tenfold step in power is something else.
OUT_OF_LINE = 10.0
CERTAIN_HARMONICS = 3  # these are the artifact's wherever they land
LONE_LINE_SHARE = 0.95  # of the power; simulated pulses at a half rate have up to 0.82 in their first harmonic
PASSBAND_SHARE = 0.4  # of the sampling rate; a Percept filters at 100 of 250 Hz
HELD_WITHIN_HZ = 1.0  # a notch further away than this is too narrow to reach the rhythm
HELD_WITHIN_BINS = 1.5  # in a short stretch, a fit takes in all that is this close


def half_rates(rates_hz: Iterable[float]) -> Floats:
    """Return the halves of these rates that lie in the gamma band."""
    return np.array([rate_hz / 2 for rate_hz in rates_hz if rate_hz / 2 >= LOWEST_GAMMA_HZ])


def without_half_rate_lines(lines: SpectralLines, halves_hz: Floats, fs: float, bin_hz: float) -> SpectralLines:
    """Drop the lines at 1/2 and 3/2 of each rate, unless one at 5/2 shows that they are a train of pulses."""
    dropped = np.zeros(len(lines.ratios), bool)
    for half_hz in halves_hz:
        first_hz, third_hz, fifth_hz = apparent_hz(half_hz * np.array([1.0, 3.0, 5.0]), fs)
        at_first = np.abs(lines.frequencies_hz - first_hz) <= PEAK_HALF_WIDTH_HZ
        at_third = np.abs(lines.frequencies_hz - third_hz) <= max(HELD_WITHIN_HZ, bin_hz)
        at_fifth = np.abs(lines.frequencies_hz - fifth_hz) <= bin_hz
        is_pulse_train = (at_third & ~at_first).any() and (at_fifth & ~at_first & ~at_third).any()
        if at_first.any() and not is_pulse_train:
            dropped |= at_first | at_third
    return SpectralLines(lines.frequencies_hz[~dropped], lines.ratios[~dropped])


def without_half_rate_waves(samples: Floats, lines: SpectralLines, others: SpectralLines, fs: float) -> Floats:
    """Subtract the highest of the `lines` that is not among the `others`, so that no rate wins by explaining it."""
    dropped_hz = lines.frequencies_hz[~np.isin(lines.frequencies_hz, others.frequencies_hz)]
    if not len(dropped_hz):
        return samples
    return samples - fit_waveform(samples, fs, dropped_hz[0], 1).samples(len(samples), fs)


def is_fitted_at_half_rate(waveform: Waveform, fs: float) -> bool:
    """Tell whether the pulses are in the even harmonics alone, so that the first is something else."""
    if not LOWEST_GAMMA_HZ <= waveform.rate_hz <= USUAL_RATES_HZ[1] / 2:
        return False
    first, second, third, fourth = np.pad(waveform.powers, (0, 4))[:4]
    is_clear = np.pad(waveform.ratios, (0, 4)) > LINE_RATIO
    if not is_clear[1] or third > second / OUT_OF_LINE:
        return False
    if is_mains_frequency(waveform.rate_hz):
        return bool(first < second / OUT_OF_LINE)
    if is_clear[3]:
        return bool(third < fourth / OUT_OF_LINE)
    # Only two lines show. Pulses would look so behind a steep low-pass filter, with the first line the larger.
    is_third_in_passband = 3 * waveform.rate_hz < PASSBAND_SHARE * fs
    is_first_restless = waveform.restless[0] and not waveform.restless[1]
    return bool(is_third_in_passband or first < second or is_first_restless)


def is_all_at_half_rate(waveform: Waveform, halves_hz: Floats, fs: float) -> bool:
    """Tell whether a fit holds little but a line at a half rate."""
    at_half = is_beside(waveform.apparent_hz(fs), halves_hz, PEAK_HALF_WIDTH_HZ)
    return bool(waveform.powers[at_half].sum() > LONE_LINE_SHARE * waveform.powers.sum())


def spare_half_rates(waveform: Waveform, halves_hz: Floats, fs: float, bin_hz: float) -> Waveform:
    """Stop the high harmonics that alias onto a half rate from learning, and empty those that hold the rhythm."""
    held = is_beside(waveform.apparent_hz(fs), halves_hz, max(HELD_WITHIN_HZ, HELD_WITHIN_BINS * bin_hz))
    held[:CERTAIN_HARMONICS] = False
    return waveform._replace(amplitudes=without_outstanding(waveform, held), held=held)


def without_outstanding(waveform: Waveform, suspects: Mask) -> Complexes:
    """Return the amplitudes, with 0 for those of the `suspects` that are far larger than their neighbours."""
    others = np.where(suspects, 0.0, waveform.powers)
    amplitudes = waveform.amplitudes.copy()
    for harmonic in np.flatnonzero(suspects):
        neighbours = others[harmonic - 2 : harmonic + 3]
        if waveform.powers[harmonic] > OUT_OF_LINE * neighbours.max():
            amplitudes[harmonic] = 0
    return amplitudes
