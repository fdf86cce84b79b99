"""Channels' days for offline work, from files or from the archive."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from typing import Self

from betabus.agents.forecast.history import DaySummary
from betabus.methods.monitoring.local_time import local_day
from betabus.replay.contents import Contents
from betabus.replay.feed import Feed
from betabus.schemas import Histogram, Message, PowerValues, Topic, Visit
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
    visits: list[Visit]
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

    def visit_day(self, visit: Visit) -> date:
        return local_day(visit.time, self.histograms[-1].timezone)

    def by_setting(self) -> list[list[DaySummary]]:
        """The days under each stimulation setting. The day of a change belongs to neither."""
        changes = [self.visit_day(visit) for visit in self.visits if visit.setting_changed]
        pure = (each for each in self.days if each.day not in changes)
        return [list(days) for _, days in groupby(pure, key=lambda each: sum(day < each.day for day in changes))]


def upstream_messages(files: list[Contents], settings: Settings | None = None) -> Iterator[Message]:
    """Everything up to the forecast agent's input."""
    upstream = [stage for stage in STAGES if stage.source is not Topic.HISTOGRAMS]
    return run_in_process(Feed(files, settings or Settings()).messages(), stages=upstream)


def by_channel(messages: Iterable[Message], period: ForecastPeriod) -> list[ChannelDays]:
    histograms: dict[tuple[str, str], dict[date, Histogram]] = {}
    visits: dict[tuple[str, str], dict[float, Visit]] = {}
    power: dict[tuple[str, str], list[PowerValues]] = {}
    for message in messages:
        if isinstance(message, PowerValues):
            power.setdefault((message.patient, message.channel), []).append(message)
        elif isinstance(message, Visit):
            visits.setdefault((message.patient, message.channel), {})[message.time] = message
        elif isinstance(message, Histogram) and message.period == period:
            held = histograms.setdefault((message.patient, message.channel), {})
            if message.day not in held or held[message.day].revision < message.revision:
                held[message.day] = message
    channels = []
    for key, by_day in sorted(histograms.items()):
        recorded = [by_day[day] for day in sorted(by_day) if by_day[day].samples]
        in_order = [visit for _, visit in sorted(visits.get(key, {}).items())]
        days = [day for day in map(DaySummary.of, recorded) if day]
        channels.append(ChannelDays(*key, period, recorded, days, in_order, power.get(key, [])))
    return channels
