"""Joins one patient's files, which may overlap, into one history."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from betabus.replay.contents import Contents, Timeline
from betabus.replay.identity import recording_digest
from betabus.replay.timelines import make_timeline, with_missing_times
from betabus.schemas import Visit

PERCEPT = "Percept report"


def join_reports(files: list[Contents]) -> list[Contents]:
    """Merge each patient's Percept reports, which hold duplicate values. Other files stay as they are."""
    groups: dict[object, list[Contents]] = {}
    for number, contents in enumerate(files):
        groups.setdefault(contents.patient if contents.format == PERCEPT else number, []).append(contents)
    return [merge_contents(group) for group in groups.values()]


def merge_contents(files: list[Contents]) -> Contents:
    """Where two differ on a value, the one that reaches later holds."""
    if len(files) == 1:
        return files[0]
    files = sorted(files, key=lambda each: max((float(t.times_s[-1]) for t in each.timelines), default=0.0))
    notes = [note for each in files for note in each.notes]
    timelines = [timeline for each in files for timeline in each.timelines]
    recordings = {recording_digest(one): one for each in files for one in each.recordings}
    streams = {(one.channel, one.times_s[0], len(one.times_s)): one for each in files for one in each.power_streams}
    surveys = {(one.hemisphere, one.time_s or id(one)): one for each in files for one in each.surveys}
    events = {event.id: event for each in files for event in each.events}
    therapy = {history.id: history for each in files for history in each.therapy}
    return Contents(
        patient=files[0].patient,
        timezone=next((each.timezone for each in reversed(files) if each.timezone), None),
        recordings=sorted(recordings.values(), key=lambda recording: recording.start_s),
        timelines=[_timeline(name, timelines, notes) for name in dict.fromkeys(each.channel for each in timelines)],
        visits=_without_duplicate_visits(visit for each in files for visit in each.visits),
        therapy=sorted(therapy.values(), key=lambda history: history.read_at),
        notes=notes,
        power_streams=list(streams.values()),
        events=sorted(events.values(), key=lambda event: event.time),
        surveys=list(surveys.values()),
        stimulation=sorted({one for each in files for one in each.stimulation}, key=lambda one: one.time_s),
        unused_channels=list(dict.fromkeys(name for each in files for name in each.unused_channels)),
        format=", ".join(dict.fromkeys(each.format for each in files)),
        paths=[path for each in files for path in each.paths],
    )


def _timeline(channel: str, timelines: list[Timeline], notes: list[str]) -> Timeline:
    parts = [each for each in timelines if each.channel == channel]
    amplitudes = [np.full(len(each.values), np.nan) if each.stim_ma is None else each.stim_ma for each in parts]
    times_s, values = np.concatenate([e.times_s for e in parts]), np.concatenate([e.values for e in parts])
    whole = make_timeline(channel, times_s, values, np.concatenate(amplitudes), notes) or parts[0]
    whole = with_missing_times(whole, np.concatenate([each.missing_times_s for each in parts]))
    return replace(whole, stim_ma=None) if all(each.stim_ma is None for each in parts) else whole


def _without_duplicate_visits(visits: Iterable[Visit]) -> list[Visit]:
    """Each report begins by restating the thresholds in force, which is no new visit."""
    by_time = {(each.time, each.channel): each for each in sorted(visits, key=lambda each: each.setting_changed)}
    kept = []
    in_force: dict[str, tuple[float | None, ...]] = {}
    for (_, channel), visit in sorted(by_time.items(), key=lambda pair: pair[0]):
        limits = (visit.beta_min, visit.beta_max, visit.amplitude_min_ma, visit.amplitude_max_ma)
        stated = limits[:2] if visit.amplitude_max_ma is None else limits
        if visit.setting_changed or in_force.get(channel, ())[: len(stated)] != stated:
            kept.append(visit)
            in_force[channel] = limits
    return kept
