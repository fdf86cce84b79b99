"""What a session read from a stimulator, as lines for the terminal. `export` has every row."""

from collections.abc import Iterator
from datetime import UTC, datetime

from betabus.schemas.therapy import Annotation, Battery, DeviceReadout, GroupSetting, ImpedanceReading, ThresholdShares
from betabus.studies.wording.phrases import counted


def readout_lines(readout: DeviceReadout) -> Iterator[str]:
    """Show the battery, the last impedance test, the groups, the side effects and the device's own summary."""
    if readout.battery:
        yield f"  Battery: {', '.join(_battery_parts(readout.battery))}"
    for side in dict.fromkeys(each.channel for each in readout.impedances):
        yield from _impedances(side, [each for each in readout.impedances if each.channel == side])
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
    last = [each for each in readings if each.test == readings[-1].test]
    tests = len({each.test for each in readings})
    yield f"  Impedance test: {side}" + (f", the last of {tests}" if tests > 1 else "")
    singles = [each for each in last if "-" not in each.contacts]
    if singles:
        yield f"    Against the case: {', '.join(map(_impedance, singles))}"
    pairs = [each for each in last if "-" in each.contacts]
    sound_ohms = [each.ohms for each in pairs if each.verdict == "ok" and each.ohms is not None]
    parts = [f"{len(sound_ohms)} from {min(sound_ohms):g} to {max(sound_ohms):g} Ω"] if sound_ohms else []
    parts += [_impedance(each) for each in pairs if each.verdict != "ok"]
    if parts:
        yield f"    Pairs: {', '.join(parts)}"


def _impedance(reading: ImpedanceReading) -> str:
    ohms = "out of range" if reading.ohms is None else f"at {reading.ohms:g} Ω"
    return f"{reading.contacts} {ohms}" + ("" if reading.verdict == "ok" else f" ({reading.verdict})")


def _groups(settings: list[GroupSetting]) -> Iterator[str]:
    sessions_s = {each.until for each in settings if each.until is not None}
    history = f", with {counted(len(sessions_s), 'earlier record')} from {_day(min(sessions_s))}" if sessions_s else ""
    yield f"  Groups as the session left them{history}"
    for setting in settings:
        if setting.until is None:
            active = " (active)" if setting.active else ""
            yield f"    {setting.group}{active}, {setting.channel}: {', '.join([setting.mode, *_pulses(setting)])}"


def _annotations(annotations: list[Annotation]) -> Iterator[str]:
    side_effects = [each for each in annotations if each.kind == "side-effect"]
    symptoms = counted(len(annotations) - len(side_effects), "rating")
    yield f"  Annotations: {symptoms} of symptoms, {len(side_effects)} of side effects"
    for each in side_effects:
        if each.rating != 0:
            rating = "" if each.rating is None else f", rated {each.rating}"
            yield f"    {_day(each.time)}, {each.channel}: {each.name}{rating}; {', '.join(_pulses(each))}".rstrip("; ")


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
