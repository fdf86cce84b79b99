"""Gather each channel's days for offline work, from files or from the archive."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import groupby
from typing import Self

from betabus.agents.forecast.history import DaySummary
from betabus.agents.status.programme import SensingSetup, Therapy
from betabus.agents.status.therapy import TherapyFacts, TherapyTimeline, therapy_timeline
from betabus.methods.monitoring.local_time import WAKING_HOURS, hour_starts_s
from betabus.replay.contents import Contents
from betabus.replay.feed import Feed
from betabus.schemas import Histogram, Message, PowerValues, TherapyHistory, Topic, Visit
from betabus.schemas.errors import InputError
from betabus.schemas.forecasts import ForecastPeriod
from betabus.schemas.settings import Settings
from betabus.streams.runner import run_in_process
from betabus.streams.topology import STAGES

MIN_TRAINING_DAYS = 21


class TooFewDays(InputError):
    """One channel has too few days to be used. The patient's other channels may have enough."""


@dataclass(frozen=True)
class ChannelDays:
    """`ChannelDays` holds one channel's daily histograms, with its therapy and its power values."""

    patient: str
    channel: str
    period: ForecastPeriod
    histograms: list[Histogram]  # the last revision of each recorded day, oldest first
    days: list[DaySummary]  # the well-covered ones
    therapy: TherapyFacts
    power: list[PowerValues]

    @property
    def name(self) -> str:
        return f"{self.patient}, channel {self.channel}"

    def until(self, last: date) -> Self:
        """Return the channel as it was known on the day `last`, without its power values."""
        histograms = [histogram for histogram in self.histograms if histogram.day <= last]
        return replace(
            self, histograms=histograms, power=[], days=[summary for summary in self.days if summary.day <= last]
        )

    def require_training_days(self) -> None:
        count = sum(map(len, self.by_setting()))
        if count < MIN_TRAINING_DAYS:
            raise TooFewDays(f"{self.name}: {count} well-covered days, and training needs {MIN_TRAINING_DAYS}")

    @cached_property
    def timeline(self) -> TherapyTimeline:
        return therapy_timeline(self.therapy)

    def therapy_on(self, day: date) -> Therapy | None:
        """Return the therapy in the middle of a day's waking hours, or None if a visit changed it on that day."""
        starts_s = hour_starts_s(day, self.histograms[-1].timezone).tolist()
        at_end = self.timeline.at(starts_s[-1] - 1)
        if at_end.visit_s is not None and at_end.visit_s >= starts_s[0]:
            return None
        return self.timeline.at(starts_s[WAKING_HOURS[len(WAKING_HOURS) // 2]])

    def by_setting(self) -> list[list[DaySummary]]:
        """Return the days under each sensing set-up in turn. The day of a change belongs to neither."""
        unmixed = [summary for summary in self.days if self._setup_on(summary.day)]
        return [list(days) for _, days in groupby(unmixed, key=lambda summary: self._setup_on(summary.day))]

    def _setup_on(self, day: date) -> SensingSetup | None:
        """Return a day's sensing set-up, or None if a visit changed it on that day."""
        if therapy := self.therapy_on(day):
            return therapy.programme.setup
        start_s, *_, stop_s = hour_starts_s(day, self.histograms[-1].timezone).tolist()
        setups = {in_force.programme.setup for in_force in self.timeline.during(start_s - 1, stop_s - 1)}
        if len(setups) == 1:
            return setups.pop()
        return None


def upstream_messages(files: list[Contents], settings: Settings | None = None) -> Iterator[Message]:
    """Run the files through every stage before the forecast agent, and yield all messages."""
    upstream = [stage for stage in STAGES if stage.source is not Topic.HISTOGRAMS]
    return run_in_process(Feed(files, settings or Settings()).messages(), stages=upstream)


def by_channel(messages: Iterable[Message], period: ForecastPeriod) -> list[ChannelDays]:
    """Sort messages by patient and channel, keeping the last revision of each day's histogram of this period."""
    histograms: dict[tuple[str, str], dict[date, Histogram]] = {}
    therapy: dict[tuple[str, str], TherapyFacts] = defaultdict(TherapyFacts)
    power: dict[tuple[str, str], list[PowerValues]] = {}
    for message in messages:
        if isinstance(message, PowerValues):
            power.setdefault((message.patient, message.channel), []).append(message)
        elif isinstance(message, Visit | TherapyHistory):
            therapy[message.patient, message.channel].take(message)
        elif isinstance(message, Histogram) and message.period == period:
            revisions = histograms.setdefault((message.patient, message.channel), {})
            if message.day not in revisions or revisions[message.day].revision < message.revision:
                revisions[message.day] = message
    channels = []
    for key, by_day in sorted(histograms.items()):
        recorded = [by_day[day] for day in sorted(by_day) if by_day[day].samples]
        days = [day for day in map(DaySummary.of, recorded) if day]
        channels.append(ChannelDays(*key, period, recorded, days, therapy[key], power.get(key, [])))
    return channels
