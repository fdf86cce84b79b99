"""Gather what bears on a channel's status besides its judged days."""

from collections.abc import Iterable
from datetime import date

from betabus.agents.forecast.channel import Channel
from betabus.agents.status.programme import Therapy
from betabus.agents.status.verdict import Circumstances
from betabus.methods.monitoring.local_time import hour_starts_s, local_day
from betabus.methods.units import DAY_S
from betabus.schemas import Impedance, TherapyHistory
from betabus.schemas.status import SILENT_AFTER_DAYS

SAME_TEST_S = 600  # impedances measured within this time of each other are taken to be one test


def newest_day(channels: Iterable[Channel]) -> date | None:
    """Return the last day that the patient's record knows of: from values, or from a reading of the device."""
    days: list[date] = []
    for channel in channels:
        days += channel.record.with_data()[-1:]
        days += [local_day(history.read_at, channel.record.timezone) for history in _arrived_histories(channel)[-1:]]
    return max(days, default=None)


def circumstances_of(channels: list[Channel]) -> dict[str, Circumstances]:
    """Gather the circumstances of each of a patient's channels at home, once an upload has ended."""
    patient_newest_day = newest_day(channels)
    gathered = {}
    for channel in channels:
        later = _later_therapy(channel)
        gathered[channel.name] = Circumstances(
            newest_day=patient_newest_day,
            later_therapy=later,
            later_day=local_day(later.period.since, channel.record.timezone) if later else None,
            faulty_contacts=_faulty_contacts(channel),
            other_sides={other.name: other.finding for other in channels if _can_witness(other, channel)},
        )
    return gathered


def _can_witness(other: Channel, channel: Channel) -> bool:
    """Return whether both channels have their own signal, and were last judged at about the same time."""
    if other is channel or not (other.judge.days and channel.judge.days):
        return False
    other_day = other.judge.days[-1].assessed
    own_day = channel.judge.days[-1].assessed
    is_ganged = other_day.setup.follows or own_day.setup.follows
    return not is_ganged and abs((other_day.day - own_day.day).days) <= SILENT_AFTER_DAYS


def _arrived_histories(channel: Channel) -> list[TherapyHistory]:
    """Return the therapy histories whose upload's values have arrived too.

    A history is sent ahead of the values. Counted at once, it would make the channel look as if it had fallen silent.
    """
    last_day = max(channel.record.with_data(), default=date.min)
    return [
        history
        for history in channel.facts.histories
        if history.last_value_time is None or local_day(history.last_value_time, channel.record.timezone) <= last_day
    ]


def _later_therapy(channel: Channel) -> Therapy | None:
    """Return the therapy last recorded, if it was set after the last judged day's and differs from it."""
    judge = channel.judge
    times_s = [visit.time for visit in channel.facts.visits] + [
        history.read_at for history in _arrived_histories(channel)
    ]
    if not times_s or judge.therapy is None:
        return None
    latest = channel.timeline.at(max(times_s))
    last_day = judge.days[-1].assessed
    start_s = hour_starts_s(last_day.day, channel.record.timezone)[0]
    if latest.period.since <= max(start_s, judge.therapy.period.since):
        return None
    # A group or a pause that the last day had too is the patient's routine, and no change.
    is_routine = latest.programme in judge.programmes and latest.visit_s != latest.period.since
    if latest.programme != judge.therapy.programme and not is_routine:
        return latest
    is_nightly_pause = (
        latest.period.delivery == "off" and last_day.off_share > 0 and latest.period.since > start_s + DAY_S
    )
    if latest.period.delivery != judge.therapy.period.delivery and not is_nightly_pause:
        return latest
    return None


def _faulty_contacts(channel: Channel) -> list[Impedance]:
    """Return the faults that the newest impedance test found at contacts in use."""
    readings: list[Impedance] = []
    for history in _arrived_histories(channel):
        readings += history.impedances
    newest_s = max((reading.time for reading in readings), default=0.0)
    faults = {
        reading.contacts: reading
        for reading in readings
        if reading.time >= newest_s - SAME_TEST_S and reading.in_use and reading.verdict != "ok"
    }
    return list(faults.values())
