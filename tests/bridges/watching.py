"""Runs a folder bridge in the test's own process, one poll at a time."""

from contextlib import contextmanager

from betabus.bridges.folder import FolderBridge
from betabus.bridges.outbox import open_outbox
from betabus.replay.contents import ReadOptions
from betabus.schemas.settings import Settings


@contextmanager
def watching(folder, bus, max_mb=10):
    with open_outbox(bus, folder / ".betabus/spool.sqlite", max_mb) as outbox:
        yield FolderBridge(folder, outbox, ReadOptions(fs=250), Settings(), settle_s=5)
        outbox.drain()
