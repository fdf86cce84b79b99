"""Send a change to the broker, with a limit on how long the user waits."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from aiohttp import web

from betabus.console.live.routes.call import Call, as_sentence
from betabus.schemas.errors import InputError
from betabus.streams.kafka.bus import BrokerUnavailable

ANSWER_S = 15

_abandoned: set[asyncio.Task[object]] = set()  # the loop keeps only weak references to its tasks


async def publish_change(call: Call, sending: Coroutine[Any, Any, object], action: str, detail: str) -> None:
    """Run `sending`, and put the change in the audit log."""
    task = asyncio.create_task(sending)
    await asyncio.wait([task], timeout=ANSWER_S)
    if not task.done():
        _abandon(task)
        await call.audit_change(action, f"{detail} (not confirmed by the broker)")
        raise web.HTTPServiceUnavailable(
            text=f"The broker gave no answer in {ANSWER_S:g} s, so this may not be saved. It is safe to try again."
        )
    try:
        task.result()
    except BrokerUnavailable as error:
        raise web.HTTPServiceUnavailable(text=f"This is not saved: {error}. Try again when it is back.") from None
    except InputError as error:
        raise web.HTTPConflict(text=as_sentence(error)) from None
    await call.audit_change(action, detail)


def _abandon(task: asyncio.Task[object]) -> None:
    """Cancel a task and do not wait for it, since closing a client waits for the broker too."""

    def forget(ended: asyncio.Task[object]) -> None:
        _abandoned.discard(ended)
        if not ended.cancelled():
            ended.exception()  # or asyncio would log it

    task.cancel()
    _abandoned.add(task)
    task.add_done_callback(forget)
