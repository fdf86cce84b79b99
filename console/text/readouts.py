"""Word what a session read from a stimulator as lines for the terminal. `betabus export` gives every row."""

from collections.abc import Iterator
from datetime import UTC, datetime

from betabus.schemas.therapy import Annotation, Battery, DeviceReadout, GroupSetting, ImpedanceReading, ThresholdShares
from betabus.studies.wording.phrases import counted


def readout_lines(readout: DeviceReadout) -> Iterator[str]:
    """Show the battery, the last impedance test, the groups, the side effects and the device's own summary."""
    if readout.battery:
        yield f"  Battery: {', '.join(_battery_parts(readout.battery))}"
    for side in dict.fromkeys(reading.channel for reading in readout.impedances):
        yield from _impedances(side, [reading for reading in readout.impedances if reading.channel == side])
    if readout.groups:
        yield from _groups(readout.groups)
    if readout.annotations:
        yield from _annotations(readout.annotations)
    for shares in readout.threshold_shares:
        yield _shares(shares)


def _battery_parts(battery: Battery) -> Iterator[str]:
    if battery.charge is not None:
        yield _percent(battery.charge)
    if battery.months_left is not None:
        yield f"about {battery.months_left:g} months left"
    if battery.state:
        yield battery.state


def _impedances(side: str, readings: list[ImpedanceReading]) -> Iterator[str]:
    """Word a side's last test: each contact against the case, the range of the good pairs, and each bad pair."""
    last = [reading for reading in readings if reading.test == readings[-1].test]
    tests = len({reading.test for reading in readings})
    title = f"  Impedance test: {side}"
    if tests > 1:
        title += f", the last of {tests}"
    yield title
    singles = [reading for reading in last if "-" not in reading.contacts]
    if singles:
        yield f"    Against the case: {', '.join(map(_impedance, singles))}"
    pairs = [reading for reading in last if "-" in reading.contacts]
    good_ohms = [reading.ohms for reading in pairs if reading.verdict == "ok" and reading.ohms is not None]
    parts = []
    if good_ohms:
        parts.append(f"{len(good_ohms)} from {min(good_ohms):g} to {max(good_ohms):g} Ω")
    parts += [_impedance(reading) for reading in pairs if reading.verdict != "ok"]
    if parts:
        yield f"    Pairs: {', '.join(parts)}"


def _impedance(reading: ImpedanceReading) -> str:
    ohms = "out of range" if reading.ohms is None else f"at {reading.ohms:g} Ω"
    if reading.verdict == "ok":
        return f"{reading.contacts} {ohms}"
    return f"{reading.contacts} {ohms} ({reading.verdict})"


def _groups(settings: list[GroupSetting]) -> Iterator[str]:
    sessions_s = {setting.until for setting in settings if setting.until is not None}
    title = "  Groups as the session left them"
    if sessions_s:
        title += f", with {counted(len(sessions_s), 'earlier record')} from {_day(min(sessions_s))}"
    yield title
    for setting in settings:
        if setting.until is None:
            active = " (active)" if setting.active else ""
            yield f"    {setting.group}{active}, {setting.channel}: {', '.join([setting.mode, *_pulses(setting)])}"


def _annotations(annotations: list[Annotation]) -> Iterator[str]:
    side_effects = [annotation for annotation in annotations if annotation.kind == "side-effect"]
    symptoms = counted(len(annotations) - len(side_effects), "rating")
    yield f"  Annotations: {symptoms} of symptoms, {len(side_effects)} of side effects"
    for effect in side_effects:
        if effect.rating != 0:
            rating = "" if effect.rating is None else f", rated {effect.rating}"
            pulses = ", ".join(_pulses(effect))
            yield f"    {_day(effect.time)}, {effect.channel}: {effect.name}{rating}; {pulses}".rstrip("; ")


def _pulses(setting: GroupSetting | Annotation) -> Iterator[str]:
    for number, unit in ((setting.amplitude_ma, "mA"), (setting.pulse_width_us, "µs"), (setting.rate_hz, "Hz")):
        if number is not None:
            yield f"{number:g} {unit}"
    if setting.contacts:
        yield f"contacts {setting.contacts}"


def _shares(shares: ThresholdShares) -> str:
    named = {
        "below the thresholds": shares.below,
        "between": shares.between,
        "above": shares.above,
        "adapting": shares.adapting,
    }
    parts = [f"{_percent(share)} {words}" for words, share in named.items() if share is not None]
    if shares.mean_amplitude_ma is not None:
        parts.append(f"{shares.mean_amplitude_ma:g} mA on average")
    subject = f"{shares.channel}, group {shares.group or 'unknown'}, {_day(shares.since)} to {_day(shares.until)}"
    return f"  The device's summary: {subject}\n    {', '.join(parts) or 'No figures'}"


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %"


def _day(time_s: float | None) -> str:
    return "undated" if time_s is None else f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d}"
