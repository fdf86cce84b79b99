"""Read one side's program in a group, in the same spelling whichever part of a report states it."""

import math
import re
from dataclasses import dataclass

from betabus.replay.contact_names import SECOND_LEAD, parse_pair
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.percept.report import HEMISPHERES, hemisphere
from betabus.schemas import TherapyPeriod
from betabus.schemas.power import MAX_POWER
from betabus.schemas.therapy import Delivery, Mode

FACTORY_THRESHOLDS = (20.0, 30.0)
BIN_HZ = 250 / 256  # the device senses around a bin of its FFT
ROUNDING_HZ = 0.051
CASE = "C"
MAX_CONTACTS_LENGTH = 128


@dataclass(frozen=True)
class Program:
    """A `Program` is what a record states of one side in one group. What the record omits is None."""

    senses: bool = False
    adaptive: bool | None = None
    running: bool | None = None  # False while adaptation is suspended
    mode: Mode | None = None
    inverse: bool | None = None
    thresholds: tuple[float, float] | None = None  # lower and upper, as written
    limits_ma: tuple[float, float] | None = None
    amplitude_ma: float | None = None
    contacts: str | None = None
    rate_hz: float | None = None
    pulse_width_us: float | None = None
    sensing_pair: str | None = None
    sensing_hz: float | None = None
    follows: str | None = None  # the other side, if its signal drives this side's amplitude

    @property
    def has_set_thresholds(self) -> bool:
        return self.thresholds not in (None, FACTORY_THRESHOLDS)

    def period(self, since_s: float, group: str | None, delivery: Delivery) -> TherapyPeriod:
        """Describe the therapy while this program is in force."""
        mode = self._mode_in_force()
        beta_min, beta_max = self._thresholds_in_force(mode) or (None, None)
        # Without adaptation, the limits only bound what the patient may choose.
        amplitude_min_ma = amplitude_max_ma = None
        if self.adaptive and self.limits_ma:
            amplitude_min_ma, amplitude_max_ma = self.limits_ma
        return TherapyPeriod(
            since=since_s,
            mode=mode,
            delivery=delivery,
            group=group,
            beta_min=beta_min,
            beta_max=beta_max,
            inverse=bool(self.adaptive and self.inverse),
            amplitude_min_ma=amplitude_min_ma,
            amplitude_max_ma=amplitude_max_ma,
            amplitude_ma=self.amplitude_ma,
            contacts=self.contacts,
            rate_hz=self.rate_hz,
            pulse_width_us=self.pulse_width_us,
            sensing_pair=self.sensing_pair,
            sensing_hz=self.sensing_hz,
            follows=self.follows if self.adaptive else None,
        )

    def _mode_in_force(self) -> Mode:
        if not self.adaptive:
            return "continuous"
        if self.mode or self.thresholds is None:
            return self.mode or "unknown"
        if self.thresholds[0] == self.thresholds[1]:
            return "single"
        return "dual"

    def _thresholds_in_force(self, mode: Mode) -> tuple[float, float] | None:
        if self.thresholds is None or not self.has_set_thresholds:
            return None
        lower, upper = self.thresholds
        if mode != "single":
            is_valid = 0 < lower < upper <= MAX_POWER
            return self.thresholds if is_valid else None
        # A single threshold is in the upper field, unless only the lower one was ever set.
        is_upper_unset = upper <= 0 or (upper == FACTORY_THRESHOLDS[1] and upper < lower)
        threshold = lower if is_upper_unset else upper
        if 0 < threshold <= MAX_POWER:
            return (threshold, threshold)
        return None


def read_programs(settings: JsonNode) -> dict[str, Program]:
    """Read a group's `ProgramSettings`, by side."""
    programs = {}
    for side in HEMISPHERES:
        interleaved = settings[f"{side.title()}Hemisphere"]["Programs"].each()
        if interleaved:
            programs[side] = read_fixed_program(interleaved, settings)
    for channel in settings["SensingChannel"].each():
        sensed_side = hemisphere(channel["HemisphereLocation"].text)
        if sensed_side:
            programs[sensed_side] = _sensing_program(channel, settings, sensed_side)
    return programs


def contact_name(electrode: JsonNode) -> str | None:
    """Name an electrode such as `SenSight_9a` by its level from the lead's tip: `1a`."""
    if electrode.constant.endswith("CASE"):
        return CASE
    match = re.search(r"_(\d{1,2})([ABC]?)$", electrode.constant)
    if not match:
        return None
    return f"{int(match[1]) % SECOND_LEAD}{match[2].lower()}"


def pair_levels(pair: tuple[str, str]) -> str:
    """Name a sensing pair by its levels from the lead's tip, such as `0-2` for the contacts 8 and 10."""
    return "-".join(str(int(contact.rstrip("abc")) % SECOND_LEAD) for contact in pair)


def read_fixed_program(interleaved: list[JsonNode], settings: JsonNode) -> Program:
    """Describe a side that does not sense. Of interleaved programs, the first gives the numbers."""
    first = interleaved[0]
    return Program(
        adaptive=False,
        amplitude_ma=_amplitude_ma(first["AmplitudeInMilliAmps"]),
        contacts=_contacts(interleaved),
        rate_hz=(first["RateInHertz"] or settings["RateInHertz"]).positive,
        pulse_width_us=first["PulseWidthInMicroSecond"].positive,
    )


def _sensing_program(channel: JsonNode, settings: JsonNode, side: str) -> Program:
    status = channel["AdaptiveTherapyStatus"].constant
    mode_name = channel["Mode"].constant
    mode = _mode(mode_name)
    adaptive = running = None
    if status:
        adaptive = status.endswith(("RUNNING", "SUSPENDED", "PAUSED"))
        if adaptive:
            running = status.endswith("RUNNING")
    elif mode:
        adaptive = True
    senses = not channel["BrainSensingStatus"].constant.endswith("DISABLED")
    sensing_pair = sensing_hz = None
    if senses:
        sensing_pair = _sensing_pair(channel)
        sensing_hz = _sensing_hz(channel["SensingSetup"]["FrequencyInHertz"].positive)
    leader = hemisphere(channel["GangedToHemisphere"].text)
    return Program(
        senses=senses,
        adaptive=adaptive,
        running=running,
        mode=mode,
        inverse=mode_name.endswith("INVERSE") if mode else None,
        thresholds=_thresholds(channel, mode),
        limits_ma=_limits_ma(channel),
        amplitude_ma=_amplitude_ma(channel.first("SuspendAmplitudeInMilliAmps", "AmplitudeInMilliAmps")),
        contacts=_contacts([channel]),
        rate_hz=(channel["RateInHertz"] or settings["RateInHertz"]).positive,
        pulse_width_us=channel["PulseWidthInMicroSecond"].positive,
        sensing_pair=sensing_pair,
        sensing_hz=sensing_hz,
        follows=None if leader == side else leader,
    )


def _mode(name: str) -> Mode | None:
    if "DUAL" in name:
        return "dual"
    if "SINGLE" in name:
        return "single"
    return None


def _thresholds(channel: JsonNode, mode: Mode | None) -> tuple[float, float] | None:
    stated = [channel[name].number for name in ("LowerLfpThreshold", "UpperLfpThreshold")]
    numbers = [number for number in stated if number is not None]
    if len(numbers) == 2 or (numbers and mode == "single"):
        return numbers[0], numbers[-1]
    return None


def _limits_ma(channel: JsonNode) -> tuple[float, float] | None:
    lower = channel["LowerLimitInMilliAmps"].number
    upper = channel["UpperLimitInMilliAmps"].positive
    if lower is None or upper is None or not 0 <= lower <= upper:
        return None
    return lower, upper


def _amplitude_ma(field: JsonNode) -> float | None:
    return 0.0 if field.number == 0 else field.positive


def _contacts(programs: list[JsonNode]) -> str | None:
    """Describe the active contacts, as in `1- C+`. Interleaved programs are separated by a slash."""
    described = []
    for program in programs:
        active = set()
        for electrode in program["ElectrodeState"].each():
            name = contact_name(electrode["Electrode"])
            state = electrode["ElectrodeStateResult"].constant
            if name and state.endswith("NEGATIVE"):
                active.add(f"{name}-")
            elif name and state.endswith("POSITIVE"):
                active.add(f"{name}+")
        described.append(" ".join(sorted(active)))
    return " / ".join(filter(None, described))[:MAX_CONTACTS_LENGTH] or None


def _sensing_pair(channel: JsonNode) -> str | None:
    name = channel["Channel"] or channel["SensingSetup"]["ChannelSignalResult"]["Channel"]
    pair = parse_pair(name.constant)
    if pair is None:
        return None
    return pair_levels(pair)


def _sensing_hz(stated_hz: float | None) -> float | None:
    """Spell a bin's frequency as the device does, however it was rounded."""
    if stated_hz is None or stated_hz > 125:
        return None
    bin_hz = round(stated_hz / BIN_HZ) * BIN_HZ
    if not bin_hz or abs(bin_hz - stated_hz) > ROUNDING_HZ:
        return stated_hz
    return math.floor(100 * bin_hz + 0.5) / 100
