"""Run data through all the agents with no broker, and tabulate messages and contents."""

from collections.abc import Iterable, Mapping

import msgspec
import numpy as np
import pandas as pd

from betabus.api.arguments import keywords_in_errors, settings_from_mapping, warn
from betabus.api.sources import Source, any_contents, power_contents, signal_contents
from betabus.api.times import as_datetimes
from betabus.replay.contents import Contents
from betabus.replay.feed import Feed
from betabus.schemas import DeadLetter, Message, Topic
from betabus.schemas.codec import message_types
from betabus.schemas.errors import InputError
from betabus.streams.duplicates import DuplicateFilter
from betabus.streams.kafka.bus import parse_topic
from betabus.streams.runner import run_in_process


@keywords_in_errors()
def analyze(*contents: Source, settings: Mapping[str, object] | None = None) -> list[Message]:
    """Run data through all the agents, and return the messages that `betabus analyze` writes.

    Parameters
    ----------
    *contents : Contents, path, mne.io.Raw, Series or DataFrame
        The data of one or more patients. A series or frame needs its times.
    settings : mapping, optional
        The names of `--set` and their values, such as `{"bursts.beta_hz": 20}`.

    Returns
    -------
    list of Message
        Every result, in the order in which a worker would publish it.

    Examples
    --------
    >>> from betabus import api, schemas
    >>> contents = api.from_samples(api.simulate_signal(20), 250)
    >>> results = api.analyze(contents, settings={"bursts.beta_hz": 20})
    >>> [each.beta_hz for each in results if isinstance(each, schemas.Calibration)]
    [20.0]
    """
    if any(isinstance(source, list | tuple | np.ndarray) for source in contents):
        raise InputError(
            "analyze takes what `read`, `from_samples` or `from_power` returns; for a list, write analyze(*list)"
        )
    feed = Feed([any_contents(source) for source in contents], settings_from_mapping(settings))
    repeats = DuplicateFilter()
    messages = run_in_process(feed.messages())
    return [each for each in messages if each.topic is not Topic.LFP and not each.is_control and repeats.is_new(each)]


def to_frame(messages: Iterable[Message], topic: str) -> pd.DataFrame:
    """Tabulate one topic's messages.

    Parameters
    ----------
    messages : iterable of Message
        What `analyze` or `subscribe` gives.
    topic : str
        The topic's name, such as `"bursts"`, `"spectra"` or `"histograms"`.

    Returns
    -------
    DataFrame
        A row for each message and a column for each field. Times are seconds since the Unix epoch, and packed
        samples are arrays.

    Examples
    --------
    >>> from betabus import api
    >>> results = api.analyze(api.from_samples(api.simulate_signal(20), 250))
    >>> api.to_frame(results, "spectra")["quality"].iloc[0]
    'good'
    """
    wanted = parse_topic(topic)
    rows = []
    for message in messages:
        if message.topic is wanted:
            fields = msgspec.to_builtins(message, builtin_types=[bytes])
            rows.append({name: _unpacked(value, wanted) for name, value in fields.items()})
    kinds = [kind for kind in message_types() if kind.topic is wanted and not kind.is_control]
    if rows or not kinds:
        return pd.DataFrame(rows)
    return pd.DataFrame(columns=["type", *kinds[0].__struct_fields__])


@keywords_in_errors()
def signal_frame(source: Source, recording: int = 0) -> pd.DataFrame:
    """Return one recording's samples as a data frame.

    Parameters
    ----------
    source : Contents, path or mne.io.Raw
        Data that holds raw signal.
    recording : int, default 0
        The recording's place in `Contents.recordings`.

    Returns
    -------
    DataFrame
        A column for each channel, in the recording's unit and with NaN in gaps, on a `DatetimeIndex`.

    Examples
    --------
    >>> from betabus import api
    >>> api.signal_frame(api.simulate_patient(days=0, recording_s=10)).shape
    (2500, 1)
    """
    contents = signal_contents(source, None)
    count = len(contents.recordings)
    if recording not in range(-count, count):
        raise InputError(f"there is no recording {recording!r}; give `recording` from 0 to {count - 1}")
    chosen = contents.recordings[recording]
    offsets = pd.to_timedelta(np.round(np.arange(chosen.length) * 1e9 / chosen.fs).astype(np.int64), "ns")
    times = pd.DatetimeIndex(as_datetimes([chosen.start_s], contents.timezone)[0] + offsets, name="time")
    return pd.DataFrame(chosen.read(0, chosen.length).T, times, list(chosen.channels), copy=True)


@keywords_in_errors()
def power_frame(source: Source) -> pd.DataFrame:
    """Return the timelines of band power as a data frame.

    Parameters
    ----------
    source : Contents or path
        Data that holds band power, such as a Percept report.

    Returns
    -------
    DataFrame
        The columns `channel`, `power` and `stim_ma`, on a `DatetimeIndex` in the patient's time zone.

    Examples
    --------
    >>> from betabus import api
    >>> list(api.power_frame(api.simulate_patient(days=3, recording_s=0)).columns)
    ['channel', 'power', 'stim_ma']
    """
    contents = power_contents(source, None)
    frames = []
    for timeline in contents.timelines:
        amplitudes_ma = np.nan if timeline.stim_ma is None else timeline.stim_ma
        columns = {"channel": timeline.channel, "power": timeline.values, "stim_ma": amplitudes_ma}
        frames.append(pd.DataFrame(columns, as_datetimes(timeline.times_s, contents.timezone)))
    return pd.concat(frames)


def run_agents(contents: Contents, settings: Mapping[str, object] | None, kinds: tuple[type, ...]) -> list[Message]:
    """Return the messages of these kinds, without repeats. What an agent refuses is issued as a warning."""
    repeats = DuplicateFilter()
    messages = []
    refusals = []
    for message in run_in_process(Feed([contents], settings_from_mapping(settings)).messages()):
        if isinstance(message, DeadLetter):
            refusals.append(f"some data was not used: {message.detail}")
        elif isinstance(message, kinds) and repeats.is_new(message):
            messages.append(message)
    warn(refusals)
    return messages


def _unpacked(value: object, topic: Topic) -> object:
    if isinstance(value, bytes) and topic is not Topic.DEAD_LETTERS:
        return np.frombuffer(value, "<f4")
    return value
