"""What the commands on daily data share: reading timelines from files, or from an archive."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from betabus.console.inputs.files import read_inputs
from betabus.console.text.terminal import note
from betabus.replay.contents import ReadOptions
from betabus.schemas import Message, PowerValues, TherapyHistory, Topic, Visit
from betabus.schemas.errors import InputError
from betabus.schemas.forecasts import ForecastPeriod
from betabus.schemas.power import Histogram
from betabus.schemas.settings import Settings
from betabus.streams.storage.archive import default_archive, is_archive, open_archive
from betabus.studies.forecasting.daily_data import ChannelDays, TooFewDays, by_channel, upstream_messages


def read_channels(
    paths: list[Path] | None, options: ReadOptions, period: ForecastPeriod, visits: Path | None, settings: Settings
) -> Iterator[ChannelDays]:
    """One archive, a patient at a time, or any number of files."""
    paths, found = paths or [default_archive()], False
    for messages in _messages_by_patient(paths, options, visits, settings):
        for channel in by_channel(messages, period):
            found = True
            yield channel
    if not found:
        raise InputError(f"{paths[0]}: no timed power values for that patient, channel and period")


def for_each_channel(channels: Iterable[ChannelDays], work: Callable[[ChannelDays], None]) -> None:
    """A channel with too few days is passed over with a note. If all are, that is the error."""
    refusals, done = [], 0
    for channel in channels:
        try:
            work(channel)
            done += 1
        except TooFewDays as refusal:
            refusals.append(refusal)
    if not done:
        raise refusals[0]
    for each in refusals:
        note(f"skipped {each}")


def _messages_by_patient(
    paths: list[Path], options: ReadOptions, visits: Path | None, settings: Settings
) -> Iterator[list[Message]]:
    if not any(map(is_archive, paths)):
        inputs = read_inputs(paths, options, visits)
        inputs.exit_if_incomplete()  # a model or a score from part of the data would mislead
        yield [each for each in upstream_messages(inputs.files, settings) if each.topic is not Topic.LFP]
        return
    if len(paths) > 1 or visits:
        raise InputError("give an archive on its own: it holds the patients' values and visits already")
    wanted = {name.casefold() for name in options.channels}
    with open_archive(paths[0]) as archive:
        for patient in [options.patient] if options.patient else archive.patients():
            messages: list[Visit | TherapyHistory | Histogram | PowerValues] = [
                *archive.read(Visit, patient),
                *archive.read(TherapyHistory, patient),
                *archive.read(Histogram, patient),
                *archive.read(PowerValues, patient),
            ]
            yield [each for each in messages if not wanted or each.channel.casefold() in wanted]
