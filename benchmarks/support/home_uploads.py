"""Make the uploads of home patients, as a Percept's reports would bring them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from msgspec.structs import replace as replace_fields

from betabus.methods.units import DAY_S
from betabus.replay.contents import Contents, Timeline
from betabus.replay.feed import Feed
from betabus.replay.simulation.home import simulate_home
from betabus.replay.simulation.patients import DRIFT_PACE, STORIES, home_contents
from betabus.schemas import Message, TherapyHistory, TherapyPeriod
from betabus.schemas.settings import Settings

CHANNELS = ("left", "right")
SENSING_HZ = 20.51


def simulated_record(number: int, days: int, interval_min: int = 10, *, channels: int = 2) -> Contents:
    """Simulate one or both of a patient's hemispheres. The patients take the simulator's stories in turn."""
    story = STORIES[number % len(STORIES)]
    record = Contents(patient=f"sim-{number}", timezone="UTC")
    for side, channel in enumerate(CHANNELS[:channels]):
        seed = len(CHANNELS) * number + side
        home = simulate_home(
            seed, days, story.course, interval_min, DRIFT_PACE, mode=story.mode, fault=story.fault, shape="level"
        )
        one_side = home_contents(f"sim-{number}", home)
        record.timelines += [replace(timeline, channel=channel) for timeline in one_side.timelines]
        record.visits += [replace_fields(visit, id="", channel=channel) for visit in one_side.visits]
    return record


def rounded(record: Contents) -> Contents:
    """Return the record with its power as whole numbers, as a Percept logs it."""
    timelines = [replace(timeline, values=np.rint(timeline.values)) for timeline in record.timelines]
    return replace(record, timelines=timelines)


def day_numbers(record: Contents) -> range:
    """Return the UTC days, counted from the epoch, from the record's first value to its last."""
    first_s = min(timeline.times_s[0] for timeline in record.timelines)
    last_s = max(timeline.times_s[-1] for timeline in record.timelines)
    return range(int(first_s // DAY_S), int(last_s // DAY_S) + 1)


def upload(record: Contents, days: range) -> Iterator[Message]:
    """Yield the messages of a file that holds these days: its manifest, the therapy, the visits and the values."""
    start_s = days.start * DAY_S
    end_s = days.stop * DAY_S
    contents = Contents(patient=record.patient, timezone=record.timezone, paths=[Path("upload.json")])
    contents.visits = [visit for visit in record.visits if start_s <= visit.time < end_s]
    for timeline in record.timelines:
        part = _between(timeline, start_s, end_s)
        if len(part.times_s):
            contents.timelines.append(part)
            contents.therapy.append(_therapy(record, part))
    if contents.timelines:
        yield from Feed([contents], Settings()).messages()


def _between(timeline: Timeline, start_s: float, end_s: float) -> Timeline:
    rows = slice(*timeline.times_s.searchsorted([start_s, end_s]))
    missing = slice(*timeline.missing_times_s.searchsorted([start_s, end_s]))
    return replace(
        timeline,
        times_s=timeline.times_s[rows],
        values=timeline.values[rows],
        stim_ma=None if timeline.stim_ma is None else timeline.stim_ma[rows],
        missing_times_s=timeline.missing_times_s[missing],
    )


def _therapy(record: Contents, part: Timeline) -> TherapyHistory:
    """Return what the device says of a channel's therapy when it is read, just after the part's last value."""
    first_s = float(part.times_s[0])
    read_s = float(part.times_s[-1])
    periods = [TherapyPeriod(since=first_s, group="A", rate_hz=130.0, pulse_width_us=60.0, sensing_hz=SENSING_HZ)]
    for visit in record.visits:
        if visit.channel != part.channel or visit.time > read_s:
            continue
        programmed = replace_fields(
            periods[-1],
            since=max(visit.time, first_s),
            mode=visit.mode,
            beta_min=visit.beta_min,
            beta_max=visit.beta_max,
            amplitude_min_ma=visit.amplitude_min_ma,
            amplitude_max_ma=visit.amplitude_max_ma,
        )
        periods = [period for period in periods if period.since < programmed.since] + [programmed]
    return TherapyHistory(patient=str(record.patient), channel=part.channel, read_at=read_s, periods=periods)
