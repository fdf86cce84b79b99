"""Names and groups the channels of a patient's recordings, for the sections on raw signal."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import Protocol, TypeVar

from betabus.schemas import Calibration
from betabus.streams.storage.archive import Archive

MAX_CHARTED_CHANNELS = 6
MAX_DESCRIBED_CHANNELS = 2  # among the findings

ChannelKey = tuple[str, str]  # recording, channel


class ChannelMessage(Protocol):
    recording: str
    channel: str


ChannelMessageT = TypeVar("ChannelMessageT", bound=ChannelMessage)


def by_channel(messages: Iterable[ChannelMessageT]) -> dict[ChannelKey, list[ChannelMessageT]]:
    grouped = defaultdict(list)
    for message in messages:
        grouped[message.recording, message.channel].append(message)
    return grouped


def channel_titles(archive: Archive, patient: str) -> dict[ChannelKey, str]:
    """Newest recording first, and those dated in the future last. Every channel has a calibration, if a failed one."""
    calibrations = by_channel(archive.read(Calibration, patient))
    starts_s = {recording: each[0].time - each[0].duration for (recording, _), each in calibrations.items()}
    titles, ahead_s = {}, (datetime.now(UTC) + timedelta(1)).timestamp()
    for recording, channel in sorted(
        calibrations, key=lambda key: (starts_s[key[0]] > ahead_s, -starts_s[key[0]], key)
    ):
        start = datetime.fromtimestamp(max(starts_s[recording], 0), UTC)
        when = f"{start:%Y-%m-%d %H:%M} UTC" if start.year > 1970 else f"recording {recording[:6]}"
        titles[recording, channel] = f"Channel {channel}" + (f", {when}" if len(starts_s) > 1 else "")
    return titles
