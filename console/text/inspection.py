"""A file's summary as lines for the terminal."""

from collections.abc import Iterator
from datetime import UTC, datetime

from betabus.methods.units import DAY_S
from betabus.replay.contents import StimulationSetting
from betabus.replay.summary import Fields
from betabus.schemas import Visit

SHOWN_GAPS = 5


def summary_lines(summary: Fields) -> Iterator[str]:
    yield from summary["files"]
    yield f"  {summary['format']}; patient {summary['patient']}; days in {summary['timezone'] or 'UTC'}"
    for recording in summary["recordings"]:
        yield from _recording(recording)
    for title, key in (("Timeline", "timelines"), ("Power stream", "power_streams")):
        for series in summary[key]:
            yield from _series(title, series)
    for survey in summary["surveys"]:
        yield from _survey(survey)
    yield from map(_visit, summary["visits"])
    yield from map(_stimulation, summary["stimulation"])
    if events := summary["events"]:
        yield f"  Patient events: {sum(events.values())} ({', '.join(f'{n} {kind}' for kind, n in events.items())})"
    if unused := summary["unused_channels"]:
        yield f"  Not read, unless given with --channel: {', '.join(unused)}"
    published = (f"{each['messages']} {each['type']} on {each['topic']}" for each in summary["publishes"])
    yield f"  Would publish: {', '.join(published) or 'nothing'}"


def _recording(recording: Fields) -> Iterator[str]:
    yield f"  Recording{' ' + recording['section'] if recording['section'] else ''}: {', '.join(recording['channels'])}"
    packets = f" in {recording['packets']} packets" if recording["packets"] else ""
    stimulation = f", stimulation at {recording['stim_hz']:g} Hz" if recording["stim_hz"] else ""
    yield (
        f"    {recording['samples']} samples{packets} at {recording['fs']:g} Hz, {_span(recording['duration'])} "
        f"from {_when(recording['start'])}, {recording['unit'] or 'unit not stated'}{stimulation}"
    )
    gaps = [f"{_span(gap['duration'])} at {gap['time'] - recording['start']:.3f} s" for gap in recording["gaps"]]
    listed = ", ".join(gaps[:SHOWN_GAPS]) + (" …" if gaps[SHOWN_GAPS:] else "")
    yield f"    Gaps: {recording['gap_count']}" + (
        f", {recording['missing_samples']} samples ({listed})" if gaps else ""
    )


def _series(title: str, series: Fields) -> Iterator[str]:
    amplitudes = ", stimulation {:g} to {:g} mA".format(*series["stim_ma"]) if series["stim_ma"] else ""
    yield f"  {title}: {series['channel']}"
    yield (
        f"    {series['values']} values on {series['days']} day{'s' * (series['days'] != 1)}, "
        f"every {_span(series['interval'])}, {_when(series['start'])} to {_when(series['end'])}"
    )
    yield f"    Median {series['median']:g} in the file's unit{amplitudes}"
    yield f"    Gaps: {series['gap_count']}" + (f", the longest {_span(series['longest_gap'])}" * bool(series["gaps"]))


def _survey(survey: Fields) -> Iterator[str]:
    yield f"  Survey: {survey['hemisphere']}, lead {survey['lead_model'] or 'unknown'}, {survey['pair_count']} pairs"
    if survey["pairs"]:
        yield "    " + ", ".join(
            "-".join(each["contacts"]) + " (artifact)" * each["artifact"] for each in survey["pairs"]
        )
    by_rank: dict[str, list[str]] = {}
    for each in survey["device_ranks"]:
        by_rank.setdefault(each["rank"] or "unranked", []).append("-".join(each["contacts"]))
    if by_rank:
        ranks = "; ".join(f"{rank} {', '.join(contacts)}" for rank, contacts in sorted(by_rank.items()))
        yield f"    The device's ranking: {ranks}"


def _visit(visit: Visit) -> str:
    limits = "" if visit.amplitude_max_ma is None else f", {visit.amplitude_min_ma} to {visit.amplitude_max_ma} mA"
    return (
        f"  Visit: {visit.channel}, {_when(visit.time)}, thresholds {visit.beta_min:g} and {visit.beta_max:g}{limits}"
        + ", new setting" * visit.setting_changed
    )


def _stimulation(setting: StimulationSetting) -> str:
    programs = zip(setting.amplitudes_ma, setting.pulse_widths_us, strict=True)
    return f"  Stimulation from {_when(setting.time_s)}: " + (
        ", ".join([f"{setting.rate_hz:g} Hz", *(f"{ma:g} mA for {us:g} µs" for ma, us in programs)])
        if setting.on
        else "off"
    )


def _when(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M:%S} UTC" if time_s >= DAY_S else f"time {time_s:g} s"


def _span(seconds: float) -> str:
    for unit, size_s in (("days", DAY_S), ("h", 3600), ("min", 60)):
        if seconds >= 3 * size_s:
            return f"{seconds / size_s:.3g} {unit}"
    return f"{seconds:.5g} s"
