"""Keep a patient's record, and publish each channel's forecasts, status and alerts."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from betabus.agents.base import Models
from betabus.agents.forecast.channel import Channel, JudgedDay
from betabus.agents.forecast.circumstances import circumstances_of
from betabus.agents.status.status import status_of, status_without_days
from betabus.agents.status.verdict import Circumstances, Verdict
from betabus.schemas import (
    Configure,
    ForecastSettings,
    Histogram,
    Message,
    Retraction,
    Status,
    TherapyHistory,
    UnusableMessage,
    Visit,
)
from betabus.schemas.lfp import MAX_CHANNELS
from betabus.schemas.monitoring import DaysPublished, ForecastControl, ForecastModelActivation, Relayed


@dataclass
class ForecastAgent:
    """A `ForecastAgent` forecasts and judges one patient's channels.

    A histogram is only entered in the record. The days are judged at the control that follows their histograms,
    because only then have they all arrived.
    """

    patient: str
    settings: ForecastSettings = field(default_factory=ForecastSettings)
    channels: dict[str, Channel] = field(default_factory=dict)
    relayed: int = 0  # the sequence number of the last control obeyed; one that is not higher is a duplicate

    def handle(self, message: Message, models: Models) -> Iterator[Message]:
        if isinstance(message, Histogram):
            yield from self._take_histogram(message, models)
        elif isinstance(message, Relayed) and message.sequence > self.relayed:
            self.relayed = message.sequence
            control = message.control
            is_uploading = isinstance(control, DaysPublished) and control.more_follows
            for channel in self._obey(control):
                yield from self._catch_up(channel, models, is_uploading)
            if not is_uploading:
                yield from self._announce_all()

    def _take_histogram(self, histogram: Histogram, models: Models) -> Iterator[Message]:
        """Enter a histogram in the record.

        Those of another producer, or of an earlier release, have no digest, and no control follows them. Their day is
        judged when its night comes, which is sent last, or else when the next day does.
        """
        channel = self._channel(histogram.channel)
        if histogram.period == "all":
            is_due = histogram.digest is None and histogram.samples > 0
        else:
            is_due = histogram.period == "night" and channel.record.lacks_digest(histogram.day)
        if is_due and histogram.day > channel.reached:
            yield from self._catch_up(channel, models, is_uploading=False)
            yield from self._announce_all()
        if histogram.period != "night":
            channel.take_histogram(histogram, histogram.period)

    def _obey(self, control: ForecastControl | DaysPublished) -> list[Channel]:
        """Enter a control in the record, and return the channels that it concerns."""
        match control:
            case Configure():
                self._configure(control.forecasts or self.settings)
                return list(self.channels.values())
            case Retraction():
                concerned = [channel for channel in self.channels.values() if control.channel in (None, channel.name)]
                for channel in concerned:
                    if channel.must_forecast_again:
                        channel.withdraw_forecasts()
                    channel.take_therapy(control)
                return concerned
            case Visit() | TherapyHistory():
                self._channel(control.channel).take_therapy(control)
            case ForecastModelActivation():
                trained = self._channel(control.channel).track(control.period).ensemble.trained
                trained.pop(control.architecture, None)
                if control.model:
                    trained[control.architecture] = control.model
        return [self._channel(control.channel)]

    def _configure(self, settings: ForecastSettings) -> None:
        """Take new settings, and mark the work that each channel must do again under them."""
        for channel in self.channels.values():
            channel.must_judge_again |= settings != self.settings
            channel.must_forecast_again |= settings.alert_period != self.settings.alert_period
        self.settings = settings

    def _catch_up(self, channel: Channel, models: Models, is_uploading: bool) -> Iterator[Message]:
        """Forecast and judge a channel's due days, and announce each new day's status as it stood on that day.

        The last day of an upload is left to `_announce_all`, which takes the other channels into account. A day that
        came late gets its status too, so that an episode inside a filled gap is known, but it raises no alert.
        """
        channel.announcer.is_revision |= channel.is_revised
        last_day = max(channel.record.ended(), default=None)
        has_gone_back = False
        for output in channel.catch_up(self.settings, models):
            if not isinstance(output, JudgedDay):
                yield output
            elif output.is_late and output.day != last_day:
                has_gone_back = True
                yield from channel.announcer.announce_status(self._status(channel, Circumstances()))
            elif is_uploading or output.day != last_day:
                yield from channel.announcer.announce(self._status(channel, Circumstances()))
        if has_gone_back and is_uploading:  # a past day's status must not stand until the upload ends
            yield from channel.announcer.announce(self._status(channel, Circumstances()))
        channel.announced_in = None
        if channel.judge.therapy:
            verdict = Verdict(channel.judge, channel.judge.therapy, self.settings.alert_period, Circumstances())
            channel.finding = verdict.own_finding

    def _announce_all(self) -> Iterator[Message]:
        """Announce every channel whose days or circumstances have changed.

        All are looked at, because one channel's new days can show that another has fallen silent.
        """
        at_home = [channel for _, channel in sorted(self.channels.items()) if channel.is_at_home]
        for name, circumstances in circumstances_of(at_home).items():
            channel = self.channels[name]
            if circumstances != channel.announced_in:
                channel.announced_in = circumstances
                yield from channel.announcer.announce(self._status(channel, circumstances))

    def _status(self, channel: Channel, circumstances: Circumstances) -> Status:
        if channel.judge.therapy:
            verdict = Verdict(channel.judge, channel.judge.therapy, self.settings.alert_period, circumstances)
            return status_of(self.patient, channel.name, verdict, self.settings)
        return status_without_days(
            self.patient,
            channel.name,
            channel.timeline.changes[-1],
            self.settings,
            has_values=bool(channel.record.with_data()),
            has_visit=bool(channel.facts.visits),
        )

    def _channel(self, name: str) -> Channel:
        if name not in self.channels:
            if len(self.channels) == MAX_CHANNELS:
                raise UnusableMessage(f"the patient already has {MAX_CHANNELS} channels, which is the limit")
            self.channels[name] = Channel(self.patient, name)
        return self.channels[name]
