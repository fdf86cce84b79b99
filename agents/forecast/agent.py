"""Keeps a patient's visits and settings, and hands each histogram to its channel's track."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from betabus.agents.base import Models
from betabus.agents.forecast.track import Track
from betabus.schemas import Configure, ForecastSettings, Histogram, Message, UnusableMessage, Visit
from betabus.schemas.forecasts import ForecastPeriod
from betabus.schemas.lfp import MAX_CHANNELS
from betabus.schemas.monitoring import ForecastControl, ForecastModelActivation, Relayed

MAX_VISITS = 200  # a channel's newest


@dataclass
class ChannelState:
    visits: list[Visit] = field(default_factory=list)  # in order of time
    tracks: dict[ForecastPeriod, Track] = field(default_factory=dict)


@dataclass
class ForecastAgent:
    patient: str
    settings: ForecastSettings = field(default_factory=ForecastSettings)
    channels: dict[str, ChannelState] = field(default_factory=dict)
    relayed: int = 0

    def handle(self, message: Message, models: Models) -> Iterator[Message]:
        if isinstance(message, Relayed) and message.sequence > self.relayed:
            self.relayed = message.sequence
            self._obey(message.control)
        elif isinstance(message, Histogram) and message.period != "night":
            track = self._track(message.channel, message.period)
            yield from track.take(message, self.channels[message.channel].visits, self.settings, models)

    def _obey(self, control: ForecastControl) -> None:
        match control:
            case Configure():
                self.settings = control.forecasts or self.settings
            case Visit():
                channel = self._channel(control.channel)
                others = [visit for visit in channel.visits if visit.time != control.time]  # the same time corrects
                channel.visits = sorted([*others, control], key=lambda visit: visit.time)[-MAX_VISITS:]
            case ForecastModelActivation():
                trained = self._track(control.channel, control.period).contest.trained
                trained.pop(control.architecture, None)
                if control.model:
                    trained[control.architecture] = control.model

    def _channel(self, name: str) -> ChannelState:
        if name not in self.channels and len(self.channels) == MAX_CHANNELS:
            raise UnusableMessage(f"the patient already has {MAX_CHANNELS} channels, which is the limit")
        return self.channels.setdefault(name, ChannelState())

    def _track(self, channel: str, period: ForecastPeriod) -> Track:
        tracks = self._channel(channel).tracks
        if period not in tracks:
            tracks[period] = Track(self.patient, channel, period)
        return tracks[period]
