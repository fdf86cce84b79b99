"""A reader can be closed while the broker is away."""

import asyncio

import pytest

from betabus.streams.kafka.bus import BrokerUnavailable


def test_a_fetch_that_waits_for_its_retry_does_not_hide_the_outage(bus):
    async def fail_while_a_fetch_waits():
        async with bus.reader() as reader:
            # After a failed request, a fetch sleeps like this before it is tried again.
            reader._fetcher._pending_tasks.add(asyncio.create_task(asyncio.sleep(60)))
            raise BrokerUnavailable("it is away")

    with pytest.raises(BrokerUnavailable, match="it is away"):
        asyncio.run(fail_while_a_fetch_waits())
