"""Sorts a patient's values into channels, and passes control on to the forecast agent."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from betabus.agents.base import Models
from betabus.agents.histogram.series import Series
from betabus.schemas import Configure, HistogramSettings, Message, PowerValues, UnusableMessage
from betabus.schemas.lfp import MAX_CHANNELS
from betabus.schemas.monitoring import ForecastControl, Relayed


@dataclass
class HistogramAgent:
    patient: str
    settings: HistogramSettings = field(default_factory=HistogramSettings)
    channels: dict[str, Series] = field(default_factory=dict)
    relayed: int = 0
    last_relayed_id: str = ""

    def handle(self, message: Message, models: Models) -> Iterator[Message]:
        if isinstance(message, PowerValues):
            yield from self._series(message.channel).take(message)
        if isinstance(message, Configure) and message.histograms:
            self.settings = message.histograms
            for series in self.channels.values():
                yield from series.apply(self.settings)
        if isinstance(message, ForecastControl) and message.id != self.last_relayed_id:
            self.relayed, self.last_relayed_id = self.relayed + 1, message.id
            yield Relayed(patient=self.patient, sequence=self.relayed, control=message)

    def _series(self, channel: str) -> Series:
        if channel not in self.channels:
            if len(self.channels) == MAX_CHANNELS:
                raise UnusableMessage(f"the patient already has {MAX_CHANNELS} channels, which is the limit")
            self.channels[channel] = Series(self.patient, channel, self.settings)
        return self.channels[channel]
