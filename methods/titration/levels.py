"""Pool streams by stimulation amplitude, and measure every amplitude in the same way.

The beta peak and the burst threshold are found once, at the lowest amplitude, where beta is least suppressed. With no
clear peak, beta is the whole band. No bursts are measured at an amplitude that lacks the peak: noise has bursts too.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from betabus.methods.spectral.beta_peak import BETA_BAND_HZ, CLEAR_DB, DB_PER_RELATIVE_ERROR, BetaPeak, find_beta_peak
from betabus.methods.spectral.welch import Psd
from betabus.methods.titration.bursts import BurstSummary, beta_envelope, summarise_bursts
from betabus.methods.titration.holds import MIN_HOLD_S
from betabus.methods.titration.intervals import Estimate, estimate_ratio
from betabus.methods.titration.pools import Band, Pool, Stream, pool_by_amplitude
from betabus.methods.titration.spectrogram import HOP_S

PEAK_HALF_WIDTH_HZ = 2.5  # five bins, like the band that a Percept senses
FLANKS_HZ = np.arange(4.0, 8.0)  # from the peak, either way; chosen with the real streams in view
KNOWN_PEAK_STANDARD_ERRORS = 2.0  # fewer than in a search, because only one frequency is tried
GAMMA_BAND_HZ = (60.0, 90.0)  # where finely tuned gamma is found, entrained or not
BACKGROUND_BAND_HZ = (38.0, 48.0)  # above beta, and below gamma and the mains
# A change of the background counts from this factor, and from this share of beta's change in decibels. Both were
# chosen with the real streams in view.
BROADBAND_FACTOR = 1.25
BROADBAND_SHARE = 0.5
HALF_RATE_HALF_WIDTH_HZ = 1.5  # entrained gamma is a line, so this is the width of the window's main lobe


@dataclass(frozen=True)
class Level:
    """A `Level` holds what was measured at one amplitude. Powers are in the samples' unit, squared."""

    amplitude_ma: float
    duration_s: float  # of usable signal
    psd: Psd
    beta: Estimate | None
    background: Estimate | None
    gamma: Estimate | None
    half_rate: Estimate | None  # the power at half the stimulation rate
    device_power: Estimate | None
    peak_db: float | None  # the height of the shared peak over this spectrum's background; None if it does not show
    bursts: BurstSummary | None  # None where the peak does not show


@dataclass(frozen=True)
class Titration:
    levels: list[Level] = field(default_factory=list)  # the lowest amplitude first
    unusable_ma: list[float] = field(default_factory=list)  # held, but with too little signal to trust
    peak: BetaPeak | None = None  # None unless it is clear
    beta_band_hz: Band = BETA_BAND_HZ
    threshold: float | None = None  # of the bursts' envelope, shared by all amplitudes

    def beta_ratio(self) -> Estimate | None:
        """Return beta at the highest amplitude over that at the lowest. Beta falls if its `high` is below 1."""
        return self._ratio([level.beta for level in self.levels])

    def background_ratio(self) -> Estimate | None:
        """Return the same ratio for the power between beta and gamma."""
        return self._ratio([level.background for level in self.levels])

    def is_broadband(self) -> bool:
        """Tell whether the background changes enough to explain or hide beta's change, as added noise does."""
        beta = self.beta_ratio()
        background = self.background_ratio()
        if not (beta and background and background.differs_from(1)):
            return False
        beta_change = math.log(beta.value)
        background_change = math.log(background.value)
        if beta.differs_from(1) and beta_change * background_change < 0:
            return False
        return abs(background_change) >= max(math.log(BROADBAND_FACTOR), BROADBAND_SHARE * abs(beta_change))

    @staticmethod
    def _ratio(estimates: list[Estimate | None]) -> Estimate | None:
        if len(estimates) < 2:
            return None
        lowest = estimates[0]
        highest = estimates[-1]
        return estimate_ratio(highest, lowest) if lowest and highest else None


def measure_titration(
    streams: Sequence[Stream],
    fs: float,
    *,
    stim_hz: float | None = None,
    beta_hz: float | None = None,
    percentile: float = 75.0,
) -> Titration:
    """Measure each amplitude that was held. The streams are in order, and differ in no setting but the amplitude.

    `beta_hz` replaces the search for a peak. `percentile` is that of the envelope at the lowest amplitude.
    """
    held = pool_by_amplitude(streams, fs)
    shortest_s = MIN_HOLD_S - 2 * HOP_S  # a pool counts whole segments, which cover a little less than its holds
    pools = {ma: pool for ma, pool in held.items() if pool.duration_s >= shortest_s and pool.density.any()}
    unusable_ma = [ma for ma in held if ma not in pools]
    if not pools:
        return Titration(unusable_ma=unusable_ma)

    peak = _shared_peak(list(pools.values()), beta_hz)
    centre_hz = peak.frequency_hz if peak else beta_hz
    beta_band_hz = _around(centre_hz, PEAK_HALF_WIDTH_HZ) if centre_hz else BETA_BAND_HZ
    threshold = None
    heights_db = {}
    bursts = {}
    if peak:
        envelopes = [beta_envelope(stream.samples, fs, peak.frequency_hz) for stream in streams]
        threshold = float(np.nanpercentile(pools[min(pools)].envelope(envelopes, fs), percentile))
        for ma, pool in pools.items():
            heights_db[ma] = _height_db(pool.psd(), peak.frequency_hz)
            if heights_db[ma] is not None:
                bursts[ma] = summarise_bursts(pool.envelope(envelopes, fs), fs, threshold)

    levels = [
        Level(
            amplitude_ma=ma,
            duration_s=pool.duration_s,
            psd=pool.psd(),
            beta=pool.band_power(beta_band_hz),
            background=pool.band_power(BACKGROUND_BAND_HZ),
            gamma=pool.band_power(GAMMA_BAND_HZ),
            half_rate=pool.band_power(_around(stim_hz / 2, HALF_RATE_HALF_WIDTH_HZ)) if stim_hz else None,
            device_power=pool.device_power(streams, fs),
            peak_db=heights_db.get(ma),
            bursts=bursts.get(ma),
        )
        for ma, pool in pools.items()
    ]
    return Titration(levels, unusable_ma, peak, beta_band_hz, threshold)


def _shared_peak(pools: list[Pool], given_hz: float | None) -> BetaPeak | None:
    """Find the peak at the lowest amplitude. If that was held briefly, all amplitudes together may locate it."""
    together = Pool([], pools[0].frequencies_hz, np.concatenate([pool.density for pool in pools]))
    for pool in (pools[0], together):
        peak = find_beta_peak(pool.psd(), given_hz)
        if peak and peak.clear and _height_db(pools[0].psd(), peak.frequency_hz):
            return peak
    return None


def _height_db(psd: Psd, frequency_hz: float) -> float | None:
    """Return the height of a peak whose frequency is known, or None if it does not stand out.

    It must stand above its own flanks too: what is left of an ECG is a broad hump, which the 1/f line cuts through.
    """
    peak = find_beta_peak(psd, frequency_hz)
    if peak is None:
        return None
    flanks_hz = np.concatenate([frequency_hz - FLANKS_HZ, frequency_hz + FLANKS_HZ])
    flanks = np.interp(flanks_hz, psd.frequencies_hz, psd.density)
    top = np.interp(frequency_hz, psd.frequencies_hz, psd.density)
    prominence_db = 10 * np.mean(np.log10(top / flanks))
    needed_db = max(CLEAR_DB, KNOWN_PEAK_STANDARD_ERRORS * DB_PER_RELATIVE_ERROR / math.sqrt(psd.segments))
    return peak.height_db if min(peak.height_db, prominence_db) >= needed_db else None


def _around(centre_hz: float, half_width_hz: float) -> Band:
    return centre_hz - half_width_hz, centre_hz + half_width_hz
