"""Summarise what a file holds and what it would publish, as plain data."""

from collections import Counter
from typing import Any

import numpy as np

from betabus.methods.monitoring.local_time import split_by_day
from betabus.replay.contents import Contents, PowerStream, Recording, Timeline
from betabus.replay.feed import Feed
from betabus.replay.gaps import PAUSE_PERIODS, median_step_s
from betabus.replay.surveys import Survey, SurveySpectrum
from betabus.schemas.codec import type_name
from betabus.schemas.settings import Settings

MAX_LISTED_GAPS = 100
Fields = dict[str, Any]


def summarise_contents(contents: Contents, settings: Settings) -> Fields:
    """Return the summary that `betabus inspect` shows."""
    messages = Feed([contents], settings).messages()
    published = Counter((message.topic.value, type_name(type(message))) for message in messages)
    zone = contents.timezone or "UTC"
    return {
        "files": [str(path).encode(errors="replace").decode() for path in contents.paths],
        "format": contents.format,
        "patient": contents.patient,
        "device": contents.device,
        "device_problem": contents.device_problem,
        "timezone": contents.timezone,
        "recordings": [_recording(recording) for recording in contents.recordings],
        "timelines": [_timeline(timeline, zone) for timeline in contents.timelines],
        "power_streams": [_power_stream(stream, zone) for stream in contents.power_streams],
        "surveys": [_survey(survey) for survey in contents.surveys],
        "visits": contents.visits,
        "therapy": contents.therapy,
        "events": dict(Counter(event.kind for event in contents.events).most_common()),
        "stimulation": contents.stimulation,
        "readouts": contents.readouts,
        "left_out": [omission._asdict() | {"text": omission.sentence()} for omission in contents.left_out],
        "unused_channels": contents.unused_channels,
        "publishes": [{"topic": topic, "type": kind, "messages": count} for (topic, kind), count in published.items()],
    }


def _recording(recording: Recording) -> Fields:
    """Summarise a recording. A gap is a stretch in which any channel lacks its sample."""
    edges: list[int] = []  # the indices at which gaps begin and end, in turn
    edge_count = 0
    missing = 0
    was_missing = False
    for first, block in recording.blocks():
        is_missing = np.any(~np.isfinite(block), axis=0)
        changes = first + np.flatnonzero(np.diff(is_missing, prepend=was_missing))
        edges += changes[: 2 * MAX_LISTED_GAPS - len(edges)].tolist()
        edge_count += len(changes)
        missing += int(is_missing.sum())
        was_missing = bool(is_missing[-1])
    spans = zip(edges[::2], [*edges[1::2], recording.length], strict=False)
    return {
        "section": recording.section,
        "channels": recording.channels,
        "fs": recording.fs,
        "unit": recording.unit,
        "start": recording.start_s,
        "duration": recording.duration_s,
        "samples": recording.length - missing,
        "missing_samples": missing,
        "packets": recording.packets,
        "stim_hz": recording.stim_hz,
        "gap_count": (edge_count + 1) // 2,
        "gaps": [
            {"time": recording.start_s + start / recording.fs, "duration": (stop - start) / recording.fs}
            for start, stop in spans
        ],
    }


def _timeline(timeline: Timeline, timezone: str) -> Fields:
    return _series(timeline, timeline.interval_s, timezone) | {"missing_values": len(timeline.missing_times_s)}


def _power_stream(stream: PowerStream, timezone: str) -> Fields:
    step_s = median_step_s(np.sort(stream.times_s))
    interval_s = 1.0 if step_s is None else round(step_s, 3)
    return _series(stream, interval_s, timezone)


def _series(series: Timeline | PowerStream, interval_s: float, timezone: str) -> Fields:
    times_s = np.sort(series.times_s)
    before_gaps = np.flatnonzero(np.diff(times_s) > PAUSE_PERIODS * interval_s)
    stim_range_ma = None
    if series.stim_ma is not None and np.isfinite(series.stim_ma).any():
        known_ma = series.stim_ma[np.isfinite(series.stim_ma)]
        stim_range_ma = [float(known_ma.min()), float(known_ma.max())]
    return {
        "channel": series.channel,
        "values": len(series.values),
        "days": sum(1 for _ in split_by_day(np.floor(times_s).astype(np.int64), timezone)),
        "interval": interval_s,
        "start": float(times_s[0]),
        "end": float(times_s[-1]),
        "median": float(np.median(series.values)),
        "stim_ma": stim_range_ma,
        "gap_count": len(before_gaps),
        "gaps": [
            {"time": float(times_s[at]) + interval_s, "duration": float(times_s[at + 1] - times_s[at]) - interval_s}
            for at in before_gaps[:MAX_LISTED_GAPS]
        ],
        "longest_gap": float(np.diff(times_s).max()) - interval_s if len(before_gaps) else 0.0,
    }


def _survey(survey: Survey) -> Fields:
    return {
        "hemisphere": survey.hemisphere,
        "time": survey.time_s,
        "lead_model": survey.lead_model,
        "pair_count": len(survey.pairs),
        "pairs": [_spectrum(pair) for pair in survey.pairs],
        "device_ranks": [
            _spectrum(rank.spectrum) | {"rank": rank.rank, "selected_hz": rank.selected_hz}
            for rank in survey.device_ranks
        ],
    }


def _spectrum(spectrum: SurveySpectrum) -> Fields:
    return {"contacts": spectrum.contacts, "peak_hz": spectrum.peak_hz, "artifact": spectrum.artifact}
