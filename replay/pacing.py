"""Play a feed at the pace of the wall clock."""

from asyncio import sleep
from collections.abc import AsyncIterator, Callable
from time import monotonic

from betabus.replay.feed import Feed
from betabus.schemas import Message


async def paced(feed: Feed, on_progress: Callable[[float], None]) -> AsyncIterator[Message]:
    """Yield each message when its last sample is due. `on_progress` gets the seconds of data played."""
    began_s = None
    for at_s, message in feed:
        began_s = began_s or monotonic()
        # Measured from the beginning, so that late wake-ups do not add up.
        await sleep(max(began_s + at_s / feed.speed - monotonic(), 0))
        yield message
        on_progress(at_s)
