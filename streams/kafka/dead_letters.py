"""Find dead letters, and send their records again."""

from collections.abc import AsyncIterator
from typing import NamedTuple

from betabus.schemas import DeadLetter, Topic, UnusableMessage, decode
from betabus.streams.duplicates import DuplicateFilter
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.subscriber import subscribe


class DeadLetterFilter(NamedTuple):
    """A `DeadLetterFilter` selects the dead letters that match every field that is set."""

    ids: tuple[str, ...] = ()  # or their beginnings
    patient: str | None = None
    reason: str | None = None

    def matches(self, letter: DeadLetter) -> bool:
        is_named = not self.ids or letter.id.startswith(self.ids)
        return is_named and self.patient in (None, letter.patient) and self.reason in (None, letter.reason)


async def dead_letters(bus: Bus, selection: DeadLetterFilter) -> AsyncIterator[DeadLetter]:
    """Yield each selected dead letter once. A patient's come in the order in which they were written."""
    duplicates = DuplicateFilter()
    async for messages, _ in subscribe(bus, [Topic.DEAD_LETTERS], until_idle=True):
        for message in messages:
            if isinstance(message, DeadLetter) and selection.matches(message) and duplicates.is_new(message):
                yield message


async def resend(bus: Bus, selection: DeadLetterFilter) -> tuple[int, list[tuple[str, str]]]:
    """Publish the selected letters' records again, each with its patient as the key.

    Return how many were sent, and the ids of the others with the reason.
    """
    sent = 0
    unsent = []
    async with bus.producer() as producer:
        publisher = Publisher(bus, producer)
        async for letter in dead_letters(bus, selection):
            try:
                if letter.size > len(letter.payload):
                    raise UnusableMessage("it was too big to be kept whole")
                await publisher.publish(decode(letter.source, letter.payload))
                sent += 1
            except UnusableMessage as error:
                unsent.append((letter.id, str(error)))
        await publisher.flush()
    return sent, unsent
