"""Put files into an archive of their own, with as much analysis as the advice needs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from betabus.replay.feed import Feed
from betabus.schemas import Topic
from betabus.streams.runner import run_in_process
from betabus.streams.storage.archive import Archive, scratch_archive
from betabus.streams.topology import STAGES


@contextmanager
def analysed(feed: Feed) -> Iterator[Archive]:
    """Yield an archive of the files, which is gone when it is closed."""
    with scratch_archive() as archive:
        store_files(archive, feed)
        yield archive


def store_files(archive: Archive, feed: Feed, on_progress: Callable[[float], None] = lambda _: None) -> None:
    """Store the files' facts, the spectra and cleaned signal of their recordings, and their timelines' status."""
    stages = [stage for stage in STAGES if stage.source in (Topic.LFP, Topic.POWER, Topic.HISTOGRAMS)]
    archive.store(run_in_process(feed.messages(on_progress), stages=stages))
