"""Channels' days for offline work, from files or from the archive."""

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
    """One channel cannot be used yet. Others may be."""


@dataclass(frozen=True)
class ChannelDays:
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
        histograms = [each for each in self.histograms if each.day <= last]
        return replace(self, histograms=histograms, power=[], days=[each for each in self.days if each.day <= last])

    def require_training_days(self) -> None:
        if (count := sum(map(len, self.by_setting()))) < MIN_TRAINING_DAYS:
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
        pure = [each for each in self.days if self._setup_on(each.day)]
        return [list(days) for _, days in groupby(pure, key=lambda each: self._setup_on(each.day))]

    def _setup_on(self, day: date) -> SensingSetup | None:
        if therapy := self.therapy_on(day):
            return therapy.programme.setup
        start_s, *_, stop_s = hour_starts_s(day, self.histograms[-1].timezone).tolist()
        setups = {each.programme.setup for each in self.timeline.during(start_s - 1, stop_s - 1)}
        return setups.pop() if len(setups) == 1 else None


def upstream_messages(files: list[Contents], settings: Settings | None = None) -> Iterator[Message]:
    """Everything up to the forecast agent's input."""
    upstream = [stage for stage in STAGES if stage.source is not Topic.HISTOGRAMS]
    return run_in_process(Feed(files, settings or Settings()).messages(), stages=upstream)


def by_channel(messages: Iterable[Message], period: ForecastPeriod) -> list[ChannelDays]:
    histograms: dict[tuple[str, str], dict[date, Histogram]] = {}
    therapy: dict[tuple[str, str], TherapyFacts] = defaultdict(TherapyFacts)
    power: dict[tuple[str, str], list[PowerValues]] = {}
    for message in messages:
        if isinstance(message, PowerValues):
            power.setdefault((message.patient, message.channel), []).append(message)
        elif isinstance(message, Visit | TherapyHistory):
            therapy[message.patient, message.channel].take(message)
        elif isinstance(message, Histogram) and message.period == period:
            held = histograms.setdefault((message.patient, message.channel), {})
            if message.day not in held or held[message.day].revision < message.revision:
                held[message.day] = message
    channels = []
    for key, by_day in sorted(histograms.items()):
        recorded = [by_day[day] for day in sorted(by_day) if by_day[day].samples]
        days = [day for day in map(DaySummary.of, recorded) if day]
        channels.append(ChannelDays(*key, period, recorded, days, therapy[key], power.get(key, [])))
    return channels
