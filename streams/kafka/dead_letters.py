"""Finds dead letters, and sends their records again."""

from collections.abc import AsyncIterator
from typing import NamedTuple

from betabus.schemas import DeadLetter, Topic, UnusableMessage, decode
from betabus.streams.duplicates import DuplicateFilter
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import Publisher
from betabus.streams.kafka.subscriber import subscribe


class DeadLetterFilter(NamedTuple):
    ids: tuple[str, ...] = ()  # or their beginnings
    patient: str | None = None
    reason: str | None = None

    def matches(self, letter: DeadLetter) -> bool:
        is_named = not self.ids or letter.id.startswith(self.ids)
        return is_named and self.patient in (None, letter.patient) and self.reason in (None, letter.reason)


async def dead_letters(bus: Bus, selection: DeadLetterFilter) -> AsyncIterator[DeadLetter]:
    """Each once, and a patient's in the order that they came."""
    repeats = DuplicateFilter()
    async for messages, _ in subscribe(bus, [Topic.DEAD_LETTERS], until_idle=True):
        for each in messages:
            if isinstance(each, DeadLetter) and selection.matches(each) and repeats.is_new(each):
                yield each


async def resend(bus: Bus, selection: DeadLetterFilter) -> tuple[int, list[tuple[str, str]]]:
    """How many were sent, and the ids of the others with the reason. A wrong key is put right."""
    sent, unsent = 0, []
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
