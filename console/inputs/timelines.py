"""Read timelines from files or from an archive, for the commands that work on daily data."""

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
    """Yield each channel's days, from any number of files or from one archive, a patient at a time."""
    paths = paths or [default_archive()]
    has_channel = False
    for messages in _messages_by_patient(paths, options, visits, settings):
        for channel in by_channel(messages, period):
            has_channel = True
            yield channel
    if not has_channel:
        raise InputError(f"{paths[0]}: no timed power values for that patient, channel and period")


def for_each_channel(channels: Iterable[ChannelDays], work: Callable[[ChannelDays], None]) -> None:
    """Do the work on each channel. One with too few days is skipped with a note; if all are, that is the error."""
    refusals = []
    has_done_one = False
    for channel in channels:
        try:
            work(channel)
            has_done_one = True
        except TooFewDays as refusal:
            refusals.append(refusal)
    if not has_done_one:
        raise refusals[0]
    for reason in refusals:
        note(f"skipped {reason}")


def _messages_by_patient(
    paths: list[Path], options: ReadOptions, visits: Path | None, settings: Settings
) -> Iterator[list[Message]]:
    """Yield one list of messages for all the files, or one for each patient of an archive."""
    if not any(map(is_archive, paths)):
        inputs = read_inputs(paths, options, visits)
        inputs.exit_if_incomplete()  # a model or a score from part of the data would mislead
        yield [message for message in upstream_messages(inputs.files, settings) if message.topic is not Topic.LFP]
        return
    if len(paths) > 1 or visits:
        raise InputError("give an archive on its own: it holds the patients' values and visits already")
    wanted = {name.casefold() for name in options.channels}
    with open_archive(paths[0]) as archive:
        patients = [options.patient] if options.patient else archive.patients()
        for patient in patients:
            messages: list[Visit | TherapyHistory | Histogram | PowerValues] = [
                *archive.read(Visit, patient),
                *archive.read(TherapyHistory, patient),
                *archive.read(Histogram, patient),
                *archive.read(PowerValues, patient),
            ]
            yield [message for message in messages if not wanted or message.channel.casefold() in wanted]
