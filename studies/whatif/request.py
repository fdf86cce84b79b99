"""Describe and check what a user asks of a replay. Whatever is left open is taken from the patient's record."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from betabus.schemas.errors import InputError
from betabus.studies.setup.advice import check_sensing_hz

AdaptiveMode = Literal["dual", "single", "proportional"]
Source = Literal["timeline", "stream", "signal"]

MODES: tuple[AdaptiveMode, ...] = get_args(AdaptiveMode)
MOST_MA = 25.5  # a Percept's highest amplitude
MOST_DAYS = 60
DURATIONS_S = (0.1, 3600.0)  # the shortest is a single-threshold controller's step


@dataclass(frozen=True, kw_only=True)
class Request:
    """A `Request` gives the settings to propose, and what to replay. Thresholds are in the unit of the power."""

    modes: tuple[AdaptiveMode, ...] = ()
    beta_min: float | None = None
    beta_max: float | None = None
    threshold: float | None = None  # of the single mode
    amplitude_min_ma: float | None = None
    amplitude_max_ma: float | None = None
    continuous_ma: float | None = None  # the energy is compared with that of this amplitude
    ramp_up_s: float | None = None
    ramp_down_s: float | None = None
    onset_s: float | None = None
    average_s: float | None = None
    side: str | None = None
    source: Source | None = None  # by default the timeline and one stream, or else the raw signal
    days: int | None = None
    sensing_hz: float | None = None  # for raw signal
    open_loop: bool = False

    def __post_init__(self) -> None:
        self._check_thresholds()
        self._check_amplitudes()
        for duration_s in self.timing.values():
            if not DURATIONS_S[0] <= duration_s <= DURATIONS_S[1]:
                raise InputError(f"a ramp, onset or average must last from {DURATIONS_S[0]:g} to {DURATIONS_S[1]:g} s")
        if self.days is not None and not 1 <= self.days <= MOST_DAYS:
            raise InputError(f"from 1 to {MOST_DAYS} days can be replayed")
        if self.sensing_hz is not None:
            check_sensing_hz(self.sensing_hz)
            if self.source not in (None, "signal"):
                raise InputError("only raw signal can be replayed at another frequency; logged power has its own")

    @property
    def thresholds(self) -> tuple[float, float] | None:
        return _both(self.beta_min, self.beta_max)

    @property
    def limits_ma(self) -> tuple[float, float] | None:
        return _both(self.amplitude_min_ma, self.amplitude_max_ma)

    @property
    def timing(self) -> dict[str, float]:
        """Return the durations that were given, by the controllers' names for them."""
        durations_s = {name: getattr(self, name) for name in ("ramp_up_s", "ramp_down_s", "onset_s", "average_s")}
        return {name: seconds for name, seconds in durations_s.items() if seconds is not None}

    def thresholds_for(self, mode: AdaptiveMode) -> tuple[float, float] | None:
        """Return the thresholds that were given for a mode. A single one stands twice."""
        if mode == "single":
            return _both(self.threshold, self.threshold)
        return self.thresholds

    def _check_thresholds(self) -> None:
        if not set(self.modes) <= set(MODES):
            raise InputError(f"the modes are {', '.join(MODES)}")
        given = [power for power in (self.beta_min, self.beta_max, self.threshold) if power is not None]
        if not all(0 < power < math.inf for power in given):
            raise InputError("a threshold must be a positive number")
        if (self.beta_min is None) != (self.beta_max is None):
            raise InputError("give both --beta-min and --beta-max, or --threshold for the single mode")
        if self.thresholds and self.thresholds[0] >= self.thresholds[1]:
            raise InputError("--beta-min must be below --beta-max; for one threshold, give --threshold")
        if self.thresholds and set(self.modes) == {"single"}:
            raise InputError("the single mode takes --threshold, not --beta-min and --beta-max")
        if self.threshold and self.modes and "single" not in self.modes:
            raise InputError("only the single mode takes --threshold; the others take --beta-min and --beta-max")

    def _check_amplitudes(self) -> None:
        given_ma = (self.amplitude_min_ma, self.amplitude_max_ma, self.continuous_ma)
        if not all(amplitude_ma is None or 0 <= amplitude_ma <= MOST_MA for amplitude_ma in given_ma):
            raise InputError(f"an amplitude must be from 0 to {MOST_MA:g} mA")
        if (self.amplitude_min_ma is None) != (self.amplitude_max_ma is None):
            raise InputError("give both --amin-ma and --amax-ma")
        if self.limits_ma and self.limits_ma[0] >= self.limits_ma[1]:
            raise InputError("--amin-ma must be below --amax-ma")
        if self.continuous_ma == 0:
            raise InputError("--continuous-ma must be above 0, since the energy is divided by that of it")


def _both(lower: float | None, upper: float | None) -> tuple[float, float] | None:
    if lower is None or upper is None:
        return None
    return (lower, upper)
