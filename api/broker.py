"""Publish and subscribe, from a script or a notebook."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from betabus.api.arguments import settings_from_mapping
from betabus.api.sources import any_contents
from betabus.bridges.outbox import open_outbox
from betabus.bridges.spool import DEFAULT_MAX_MB
from betabus.replay.contents import Contents
from betabus.replay.feed import Feed
from betabus.schemas import Message
from betabus.schemas.codec import validated
from betabus.schemas.errors import InputError
from betabus.schemas.topics import DEFAULT_PREFIX
from betabus.streams.duplicates import DuplicateFilter
from betabus.streams.kafka.blocking import publish_blocking, subscribe_blocking
from betabus.streams.kafka.bus import Bus, parse_topic


def publish(
    source: Contents | str | Path | Iterable[Message],
    broker: str,
    *,
    prefix: str = DEFAULT_PREFIX,
    settings: Mapping[str, object] | None = None,
    spool: str | Path | None = None,
    spool_mb: float = DEFAULT_MAX_MB,
) -> int:
    """Send data to a Kafka broker, for the workers to analyse.

    Parameters
    ----------
    source : Contents, path or iterable of Message
        What to send. Each message is checked, and sent as soon as it is yielded.
    broker : str
        The broker's URL, such as `"kafka://127.0.0.1:9092"`.
    prefix : str, default "betabus"
        What the topics' names begin with.
    settings : mapping, optional
        The names of `--set` and their values, for `Contents` or a path.
    spool : str or Path, optional
        A file in which messages wait while the broker is away.
    spool_mb : float, optional
        The most that the spool may hold, in MB.

    Returns
    -------
    int
        The number of messages that were sent.

    Raises
    ------
    InputError
        If a message is not valid, or if the broker is away and there is no spool.

    Examples
    --------
    >>> from betabus import api
    >>> contents = api.from_power([1_740_000_000, 1_740_000_600], [410, 395], patient="p01")
    >>> api.publish(contents, "kafka://127.0.0.1:9092", prefix="example")
    1
    """
    bus = Bus.from_url(broker, prefix)
    if isinstance(source, str | Path):
        source = any_contents(source)
    if isinstance(source, Contents):
        messages: Iterable[Message] = Feed([source], settings_from_mapping(settings)).messages()
    elif settings:
        raise InputError("`settings` go with contents; give those of a live source to its LiveRecording")
    else:
        messages = source
    if spool is None:
        return publish_blocking(bus, map(validated, messages))
    count = 0
    with open_outbox(bus, Path(spool).expanduser(), spool_mb) as outbox:
        # Stored data can wait for room in the spool. A live source cannot.
        send = outbox.put if isinstance(source, Contents) else outbox.offer
        for message in map(validated, messages):
            send([message])
            count += 1
        outbox.drain()
    return count - outbox.dropped


def subscribe(
    topic: str, broker: str, *, prefix: str = DEFAULT_PREFIX, patient: str | None = None, until_idle: bool = False
) -> Iterator[Message]:
    """Yield a topic's messages from its start, without repeats, as `betabus tail` prints them.

    Parameters
    ----------
    topic : str
        The topic's name, such as `"bursts"` or `"status"`.
    broker : str
        The broker's URL, such as `"kafka://127.0.0.1:9092"`.
    prefix : str, default "betabus"
        What the topics' names begin with.
    patient : str, optional
        The only patient whose messages are wanted.
    until_idle : bool, default False
        Whether to stop once the topic is quiet. Otherwise it waits for new messages for ever.

    Returns
    -------
    iterator of Message
        The messages as they come. `to_frame` tabulates them.

    Examples
    --------
    >>> from betabus import api
    >>> contents = api.from_power([1_740_000_000, 1_740_000_600], [410, 395], patient="p01")
    >>> sent = api.publish(contents, "kafka://127.0.0.1:9092", prefix="example")
    >>> next(api.subscribe("power", "kafka://127.0.0.1:9092", prefix="example")).values
    [410.0, 395.0]
    """
    repeats = DuplicateFilter()
    messages = subscribe_blocking(Bus.from_url(broker, prefix), [parse_topic(topic)], until_idle)
    return (
        each for each in messages if patient in (None, each.patient) and repeats.is_new(each) and not each.is_control
    )
