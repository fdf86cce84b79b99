"""Word a file's summary as the lines that `betabus inspect` prints."""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import zip_longest

from betabus.console.text.readouts import readout_lines
from betabus.methods.units import DAY_S
from betabus.replay.contents import StimulationSetting
from betabus.replay.summary import Fields
from betabus.schemas import Impedance, TherapyHistory, TherapyPeriod

SHOWN_SETTINGS = 20  # a log of adaptive therapy has thousands
SHOWN_GAPS = 5
SHOWN_PERIODS = 4
MODE_WORDS = {
    "dual": "dual threshold",
    "single": "single threshold",
    "proportional": "proportional",
    "continuous": "continuous",
    "unknown": "mode unknown",
}
LEFT_OUT_WORDS = {
    "other-clock-block": "dated by a wrong clock",
    "before-implant": "from before the implant",
    "overflow": "with an overflow",
    "undated": "with no date",
}


def summary_lines(summary: Fields) -> Iterator[str]:
    yield from summary["files"]
    yield f"  {summary['format']}; patient {summary['patient']}; days in {summary['timezone'] or 'UTC'}"
    if summary["device"]:
        yield f"  Stimulator: {summary['device']}"
    elif summary["device_problem"]:
        yield f"  Note: {summary['device_problem']}"
    for recording in summary["recordings"]:
        yield from _recording(recording)
    for title, key in (("Timeline", "timelines"), ("Power stream", "power_streams")):
        for series in summary[key]:
            yield from _series(title, series)
    for survey in summary["surveys"]:
        yield from _survey(survey)
    for history in summary["therapy"]:
        yield from _therapy(history)
    for readout in summary["readouts"]:
        yield from readout_lines(readout)
    yield from _stimulation(summary["stimulation"])
    events = summary["events"]
    if events:
        by_kind = ", ".join(f"{count} {kind}" for kind, count in events.items())
        yield f"  Patient events: {sum(events.values())} ({by_kind})"
    if summary["unused_channels"]:
        yield f"  Not read, unless given with --channel: {', '.join(summary['unused_channels'])}"
    for omission in summary["left_out"]:
        if omission["is_routine"]:  # the others are notes
            yield f"  As usual: {omission['text']}"
    published = (f"{output['messages']} {output['type']} on {output['topic']}" for output in summary["publishes"])
    yield f"  Would publish: {', '.join(published) or 'nothing'}"


def _recording(recording: Fields) -> Iterator[str]:
    title = "Recording"
    if recording["section"]:
        title += f" {recording['section']}"
    yield f"  {title}: {', '.join(recording['channels'])}"
    packets = f" in {recording['packets']} packets" if recording["packets"] else ""
    stimulation = f", stimulation at {recording['stim_hz']:g} Hz" if recording["stim_hz"] else ""
    yield (
        f"    {recording['samples']} samples{packets} at {recording['fs']:g} Hz, {_span(recording['duration'])} "
        f"from {_when(recording['start'])}, {recording['unit'] or 'unit not stated'}{stimulation}"
    )
    gaps = [f"{_span(gap['duration'])} at {gap['time'] - recording['start']:.3f} s" for gap in recording["gaps"]]
    listed = ", ".join(gaps[:SHOWN_GAPS])
    if len(gaps) > SHOWN_GAPS:
        listed += " …"
    gap_line = f"    Gaps: {recording['gap_count']}"
    if gaps:
        gap_line += f", {recording['missing_samples']} samples ({listed})"
    yield gap_line


def _series(title: str, series: Fields) -> Iterator[str]:
    amplitudes = ", stimulation {:g} to {:g} mA".format(*series["stim_ma"]) if series["stim_ma"] else ""
    yield f"  {title}: {series['channel']}"
    days = "day" if series["days"] == 1 else "days"
    yield (
        f"    {series['values']} values on {series['days']} {days}, "
        f"every {_span(series['interval'])}, {_when(series['start'])} to {_when(series['end'])}"
    )
    if series.get("missing_values"):
        yield f"    Times with no usable value: {series['missing_values']}"
    yield f"    Median {series['median']:g} in the file's unit{amplitudes}"
    gap_line = f"    Gaps: {series['gap_count']}"
    if series["gaps"]:
        gap_line += f", the longest {_span(series['longest_gap'])}"
    yield gap_line


def _survey(survey: Fields) -> Iterator[str]:
    yield f"  Survey: {survey['hemisphere']}, lead {survey['lead_model'] or 'unknown'}, {survey['pair_count']} pairs"
    if survey["pairs"]:
        yield "    " + ", ".join(map(_surveyed_pair, survey["pairs"]))
    by_rank: dict[str, list[str]] = {}
    for ranked in survey["device_ranks"]:
        by_rank.setdefault(ranked["rank"] or "unranked", []).append("-".join(ranked["contacts"]))
    if by_rank:
        ranks = "; ".join(f"{rank} {', '.join(contacts)}" for rank, contacts in sorted(by_rank.items()))
        yield f"    The device's ranking: {ranks}"


def _surveyed_pair(pair: Fields) -> str:
    name = "-".join(pair["contacts"])
    if pair["artifact"]:
        name += " (artifact)"
    return name


def _therapy(history: TherapyHistory) -> Iterator[str]:
    count = len(history.periods)
    latest = f", the last {SHOWN_PERIODS} of them" if count > SHOWN_PERIODS else ""
    yield f"  Therapy: {history.channel}, read {_when(history.read_at)}; periods: {count}{latest}"
    for period in history.periods[-SHOWN_PERIODS:]:
        yield f"    From {_when(period.since)}: {', '.join(_period_parts(period))}"
    if history.impedances:
        faults = [_impedance_fault(impedance) for impedance in history.impedances if impedance.verdict != "ok"]
        yield f"    Impedances: {', '.join(faults) or 'all within limits'}"
    if history.left_out:
        reasons = (f"{number} {LEFT_OUT_WORDS[reason]}" for reason, number in history.left_out.items())
        yield f"    Values left out: {', '.join(reasons)}"


def _period_parts(period: TherapyPeriod) -> Iterator[str]:
    if period.group:
        yield f"group {period.group}"
    yield MODE_WORDS[period.mode] + (" (inverse)" if period.inverse else "")
    yield period.delivery
    if period.follows:
        yield f"follows {period.follows}"
    if period.beta_min is not None and period.mode == "single":
        yield f"threshold {period.beta_min:g}"
    elif period.beta_min is not None:
        yield f"thresholds {period.beta_min:g} and {period.beta_max:g}"
    if period.amplitude_max_ma is not None and period.delivery == "running":
        yield f"{period.amplitude_min_ma or 0:g} to {period.amplitude_max_ma:g} mA"
    elif period.amplitude_ma is not None and period.delivery != "off":
        yield f"{period.amplitude_ma:g} mA"
    if period.contacts:
        yield f"contacts {period.contacts}"
    if period.sensing_pair or period.sensing_hz:
        band = f" at {period.sensing_hz:g} Hz" if period.sensing_hz else ""
        yield f"sensing {period.sensing_pair or 'an unknown pair'}{band}"


def _impedance_fault(impedance: Impedance) -> str:
    return f"{impedance.contacts} {impedance.verdict}" + (" (in use)" if impedance.in_use else "")


def _stimulation(settings: list[StimulationSetting]) -> Iterator[str]:
    if len(settings) > SHOWN_SETTINGS:
        yield f"  Stimulation settings: {len(settings)}, the last {SHOWN_SETTINGS} of them"
    for setting in settings[-SHOWN_SETTINGS:]:
        parts = [f"{setting.rate_hz:g} Hz"]
        for amplitude_ma, width_us in zip_longest(setting.amplitudes_ma, setting.pulse_widths_us):
            parts.append(f"{amplitude_ma:g} mA" if width_us is None else f"{amplitude_ma:g} mA for {width_us:g} µs")
        yield f"  Stimulation from {_when(setting.time_s)}: {', '.join(parts) if setting.on else 'off'}"


def _when(time_s: float) -> str:
    """Word a time in UTC. A file with no date starts near zero, so a time in the epoch's first day is in seconds."""
    if time_s >= DAY_S:
        return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S} UTC"
    return f"time {time_s:g} s"


def _span(seconds: float) -> str:
    """Word a duration in the largest unit of which it has at least three."""
    for unit, size_s in (("days", DAY_S), ("h", 3600), ("min", 60)):
        if seconds >= 3 * size_s:
            return f"{seconds / size_s:.3g} {unit}"
    return f"{seconds:.5g} s"
