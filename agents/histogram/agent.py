"""Sort a patient's values into channels, and pass controls on to the forecast agent."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from betabus.agents.base import Models
from betabus.agents.histogram.series import Series
from betabus.schemas import (
    Configure,
    Histogram,
    HistogramSettings,
    Message,
    PowerValues,
    Retraction,
    TherapyHistory,
    UnusableMessage,
    UploadManifest,
)
from betabus.schemas.lfp import MAX_CHANNELS
from betabus.schemas.monitoring import DaysPublished, ForecastControl, Relayed


@dataclass
class HistogramAgent:
    """A `HistogramAgent` makes one patient's daily histograms.

    It also relays controls, such as visits and retractions. They then reach the forecast agent on the same topic as
    the histograms, and so in a fixed order with them.
    """

    patient: str
    settings: HistogramSettings = field(default_factory=HistogramSettings)
    channels: dict[str, Series] = field(default_factory=dict)
    relayed: int = 0  # the sequence number of the last relayed control
    last_relayed_id: str = ""
    known_uploads: list[str] = field(default_factory=list)  # by their manifest or therapy; they may have no values

    def handle(self, message: Message, models: Models) -> Iterator[Message]:
        if isinstance(message, PowerValues):
            for output in self._series(message.channel).take(message):
                yield output if isinstance(output, Histogram) else self._relay(output)
        elif isinstance(message, UploadManifest):
            self._note_upload(message.upload)
        elif isinstance(message, ForecastControl) and not self._is_repeat(message):
            self.last_relayed_id = message.id
            yield from self._obey(message)

    def _is_repeat(self, control: ForecastControl) -> bool:
        """Tell whether a control is the same as the last one, and nothing has undone that since."""
        if control.id != self.last_relayed_id:
            return False
        if isinstance(control, Retraction) and control.upload:
            return not self._has_upload(control.upload)  # else the upload has been sent again since
        return True

    def _has_upload(self, upload: str) -> bool:
        return upload in self.known_uploads or any(series.has_upload(upload) for series in self.channels.values())

    def _note_upload(self, upload: str) -> None:
        if upload not in self.known_uploads:
            self.known_uploads.append(upload)

    def _obey(self, control: ForecastControl) -> Iterator[Message]:
        """Publish the histograms that a control changes, and then relay it, so that it is judged on them."""
        if isinstance(control, Retraction) and control.upload:
            yield from self._withdraw(control, control.upload)
            return
        if isinstance(control, Configure) and control.histograms:
            self.settings = control.histograms
            for series in self.channels.values():
                yield from series.apply(self.settings)
        if isinstance(control, TherapyHistory):
            self._note_upload(control.upload)
        yield self._relay(control)

    def _withdraw(self, retraction: Retraction, upload: str) -> Iterator[Message]:
        """Remove an upload from every channel, yield the revised histograms, and relay the retraction."""
        affected = [series for series in self.channels.values() if series.has_upload(upload)]
        if upload in self.known_uploads:
            self.known_uploads.remove(upload)
        elif not affected:
            raise UnusableMessage(
                f"the patient has no upload {upload}; if an earlier release took it in, `betabus rebuild` removes it"
            )
        also_lost: set[date] = set()
        for series in affected:
            histograms, days = series.withdraw(upload)
            also_lost.update(days)
            yield from histograms
        yield self._relay(retraction)
        if also_lost:
            raise UnusableMessage(
                f"the upload is withdrawn, but {len(also_lost)} days from {min(also_lost)} to {max(also_lost)} were "
                "too old to take apart, and are now empty; send their other uploads again, or use `betabus rebuild`"
            )

    def _relay(self, control: ForecastControl | DaysPublished) -> Relayed:
        self.relayed += 1
        return Relayed(patient=self.patient, sequence=self.relayed, control=control)

    def _series(self, channel: str) -> Series:
        if channel not in self.channels:
            if len(self.channels) == MAX_CHANNELS:
                raise UnusableMessage(f"the patient already has {MAX_CHANNELS} channels, which is the limit")
            self.channels[channel] = Series(self.patient, channel, self.settings)
        return self.channels[channel]
