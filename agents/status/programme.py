"""Describe a channel's therapy at one moment, and the parts of it that decide which days can be compared."""

from msgspec import Struct

from betabus.schemas import TherapyPeriod
from betabus.schemas.therapy import Mode

ADAPTIVE_MODES: tuple[Mode, ...] = ("dual", "single", "proportional")


class SensingSetup(Struct, frozen=True, array_like=True):
    """A `SensingSetup` is all that must be the same for values to be comparable. The group is no part of it."""

    pair: str | None
    frequency_hz: float | None
    has_short_fft: bool  # single-threshold mode measures power over a shorter window
    follows: str | None  # the channel that this side is ganged to
    new_setting_s: float  # the last visit that declared a new setting


class Programme(Struct, frozen=True, array_like=True):
    """A `Programme` is what a baseline belongs to. Restating it, or correcting an amplitude limit, leaves it alone."""

    setup: SensingSetup
    mode: Mode
    thresholds: tuple[float, float] | None
    inverse: bool
    shares: tuple[float, float] | None  # below and above, if a visit stated them

    @property
    def is_own_loop(self) -> bool:
        """Tell whether this channel's power is meant to drive the amplitude through known thresholds."""
        return self.thresholds is not None and self.mode != "continuous"


class Therapy(Struct, frozen=True, omit_defaults=True):
    """A `Therapy` is what the device's log and the visits together say holds from `period.since` on."""

    period: TherapyPeriod
    shares: tuple[float, float] | None = None
    sensing: tuple[str | None, float | None] = (None, None)  # the pair and frequency last stated
    new_setting_s: float = 0.0
    visit_s: float | None = None  # of the visit that changed the programme, if one did

    @property
    def programme(self) -> Programme:
        period = self.period
        is_single = period.mode == "single"
        setup = SensingSetup(*self.sensing, is_single, period.follows, self.new_setting_s)
        thresholds = None
        if period.beta_min is not None and period.beta_max is not None and not period.follows:
            thresholds = (period.beta_min, period.beta_max)
        return Programme(setup, period.mode, thresholds, period.inverse, self.shares if thresholds else None)

    @property
    def limits_ma(self) -> tuple[float, float] | None:
        """Return Amin and Amax, or None unless both are known and leave room to adapt."""
        lowest_ma = self.period.amplitude_min_ma
        highest_ma = self.period.amplitude_max_ma
        if lowest_ma is None or highest_ma is None or lowest_ma == highest_ma:
            return None
        return lowest_ma, highest_ma

    def is_known_to_adapt(self, seen_limits_ma: tuple[float, float] | None = None) -> bool:
        """Return whether the mode or the limits say that the amplitude should move, or it has been seen to."""
        return self.period.mode in ADAPTIVE_MODES or self.limits_ma is not None or seen_limits_ma is not None
