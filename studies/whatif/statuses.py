"""Judge files' timelines as the workers would, for the thresholds that a status proposes."""

from dataclasses import replace

from betabus.replay.feed import Feed
from betabus.schemas import Status
from betabus.streams.runner import run_in_process
from betabus.streams.storage.archive import Archive


def store_statuses(archive: Archive, feed: Feed) -> None:
    """Add the statuses of the files' timelines to an archive that holds their facts."""
    files = [replace(contents, recordings=[], power_streams=[], surveys=[]) for contents in feed.files]
    messages = run_in_process(replace(feed, files=files).messages())
    archive.store(message for message in messages if isinstance(message, Status))
