"""Publishing and subscribing, from a script or a notebook."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from betabus.api.analysis import settings_from_mapping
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
    source: Contents | Iterable[Message],
    broker: str,
    *,
    prefix: str = DEFAULT_PREFIX,
    settings: Mapping[str, object] | None = None,
    spool: str | Path | None = None,
    spool_mb: float = DEFAULT_MAX_MB,
) -> int:
    """Sends each message as the source yields it, and returns their number.

    With a `spool` file, messages wait there while the broker is away. Without one, that is an InputError.
    """
    bus = Bus.from_url(broker, prefix)
    if settings and not isinstance(source, Contents):
        raise InputError("`settings` go with contents; give those of a live source to its LiveRecording")
    messages = Feed([source], settings_from_mapping(settings)).messages() if isinstance(source, Contents) else source
    if spool is None:
        return publish_blocking(bus, map(validated, messages))
    count = 0
    with open_outbox(bus, Path(spool).expanduser(), spool_mb) as outbox:
        for message in map(validated, messages):
            (outbox.put if isinstance(source, Contents) else outbox.offer)([message])
            count += 1
        outbox.drain()
    return count - outbox.dropped


def subscribe(
    topic: str, broker: str, *, prefix: str = DEFAULT_PREFIX, patient: str | None = None, until_idle: bool = False
) -> Iterator[Message]:
    """What `betabus tail` prints: the topic from its start, without repeats, and for ever unless `until_idle`."""
    repeats = DuplicateFilter()
    messages = subscribe_blocking(Bus.from_url(broker, prefix), [parse_topic(topic)], until_idle)
    return (e for e in messages if patient in (None, e.patient) and repeats.is_new(e) and not e.is_control)
