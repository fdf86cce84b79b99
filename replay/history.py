"""Join one patient's files, which may overlap, into one history."""

from dataclasses import replace

import numpy as np

from betabus.methods.monitoring.repeated_readings import aligned_times
from betabus.replay.contents import Contents, Timeline
from betabus.replay.identity import recording_digest, survey_digest
from betabus.replay.timelines import make_timeline, with_missing_times

PERCEPT = "Percept report"


def join_reports(files: list[Contents]) -> list[Contents]:
    """Merge each patient's Percept reports, for work on their signal and surveys. Other files stay apart."""
    groups: dict[object, list[Contents]] = {}
    for number, contents in enumerate(files):
        groups.setdefault(contents.patient if contents.format == PERCEPT else number, []).append(contents)
    return [merge_contents(group) for group in groups.values()]


def without_repeats(files: list[Contents]) -> list[Contents]:
    """Leave each recording, survey and event in the first of one patient's Percept reports that has it.

    Power and therapy stay whole, so that each report remains an upload that can be retracted alone.
    """
    if sum(contents.format == PERCEPT for contents in files) < 2:
        return files
    seen: set[str] = set()

    def is_new(key: str) -> bool:
        was_seen = key in seen
        seen.add(key)
        return not was_seen

    kept = []
    for contents in files:
        if contents.format == PERCEPT:
            recordings = [recording for recording in contents.recordings if is_new(recording_digest(recording))]
            surveys = [survey for survey in contents.surveys if is_new(survey_digest(survey))]
            events = [event for event in contents.events if is_new(event.id)]
            kept.append(replace(contents, recordings=recordings, surveys=surveys, events=events))
        else:
            kept.append(contents)
    return kept


def merge_contents(files: list[Contents]) -> Contents:
    """Merge one patient's files, dropping duplicates. Where two differ, the one whose timeline ends later holds."""
    if len(files) == 1:
        return files[0]
    files = sorted(files, key=_last_value_s)
    joined = _concatenate(files)
    recordings = {recording_digest(recording): recording for recording in joined.recordings}
    streams = {(stream.channel, stream.times_s[0], len(stream.times_s)): stream for stream in joined.power_streams}
    surveys = {survey_digest(survey): survey for survey in joined.surveys}
    events = {event.id: event for event in joined.events}
    visits = {visit.id: visit for visit in joined.visits}
    therapy = {history.id: history for history in joined.therapy}
    channels = dict.fromkeys(timeline.channel for timeline in joined.timelines)
    return replace(
        joined,
        recordings=sorted(recordings.values(), key=lambda recording: recording.start_s),
        timelines=[_merge_timelines(channel, joined.timelines, joined.notes) for channel in channels],
        visits=sorted(visits.values(), key=lambda visit: visit.time),
        therapy=sorted(therapy.values(), key=lambda history: history.read_at),
        power_streams=list(streams.values()),
        events=sorted(events.values(), key=lambda event: event.time),
        surveys=list(surveys.values()),
        stimulation=sorted(set(joined.stimulation), key=lambda setting: setting.time_s),
        unused_channels=list(dict.fromkeys(joined.unused_channels)),
        readouts=sorted(joined.readouts, key=lambda readout: readout.read_at or 0.0),
        format=", ".join(dict.fromkeys(contents.format for contents in files)),
    )


def _last_value_s(contents: Contents) -> float:
    return max((float(timeline.times_s[-1]) for timeline in contents.timelines), default=0.0)


def _concatenate(files: list[Contents]) -> Contents:
    """Put the files' lists end to end, duplicates included. The last time zone that is stated holds."""
    joined = Contents(patient=files[0].patient)
    for contents in files:
        joined.timezone = contents.timezone or joined.timezone
        joined.recordings += contents.recordings
        joined.timelines += contents.timelines
        joined.visits += contents.visits
        joined.therapy += contents.therapy
        joined.notes += contents.notes
        joined.power_streams += contents.power_streams
        joined.events += contents.events
        joined.surveys += contents.surveys
        joined.stimulation += contents.stimulation
        joined.unused_channels += contents.unused_channels
        joined.readouts += contents.readouts
        joined.paths += contents.paths
        joined.left_out.update(contents.left_out)
    return joined


def _merge_timelines(channel: str, timelines: list[Timeline], notes: list[str]) -> Timeline:
    """Make one timeline of all those of this channel."""
    parts = _aligned([timeline for timeline in timelines if timeline.channel == channel])
    amplitudes = [np.full(len(part.values), np.nan) if part.stim_ma is None else part.stim_ma for part in parts]
    times_s = np.concatenate([part.times_s for part in parts])
    values = np.concatenate([part.values for part in parts])
    whole = make_timeline(channel, times_s, values, np.concatenate(amplitudes), notes) or parts[0]
    whole = with_missing_times(whole, np.concatenate([part.missing_times_s for part in parts]))
    whole = replace(whole, time_tolerance_s=min(part.time_tolerance_s for part in parts))
    if all(part.stim_ma is None for part in parts):
        return replace(whole, stim_ma=None)
    return whole


def _aligned(parts: list[Timeline]) -> list[Timeline]:
    """Give a reading that several reports hold the time that the first gives it."""
    aligned = []
    known_s = np.empty(0)
    for part in parts:
        times_s = aligned_times(part.times_s, known_s, part.time_tolerance_s)
        missing_times_s = aligned_times(part.missing_times_s, known_s, part.time_tolerance_s)
        aligned.append(replace(part, times_s=times_s, missing_times_s=missing_times_s))
        known_s = np.concatenate([known_s, times_s, missing_times_s])
    return aligned
