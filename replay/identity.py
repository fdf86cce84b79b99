"""Names derived from content. A file's own name is never used, because it often holds the patient's."""

import hashlib

from betabus.replay.contents import Contents, Recording
from betabus.schemas.base import fingerprint

BLOCK_VALUES = 1 << 20
EARLIEST_VALUES = 16


def recording_digest(recording: Recording) -> str:
    digest = hashlib.sha256()
    step = max(BLOCK_VALUES // len(recording.channels), 1)
    for first in range(0, recording.length, step):
        digest.update(recording.read(first, min(first + step, recording.length)).T.tobytes())
    return fingerprint(digest.digest(), recording.channels, float(recording.fs), float(recording.start_s))


def pseudonym(contents: Contents) -> str:
    """Differs between two people's files, and stays the same when a timeline grows."""
    earliest = [
        (each.times_s[:EARLIEST_VALUES].tolist(), each.values[:EARLIEST_VALUES].tolist()) for each in contents.timelines
    ]
    return "p-" + fingerprint(earliest, [recording_digest(each) for each in contents.recordings])[:10]
