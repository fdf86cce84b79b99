"""Order a patient's values for a rebuild: oldest first, as far as the order of corrections allows.

The agents judge the past again whenever it changes, so values in order of time spare them most of the work.
"""

import heapq
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from betabus.methods.units import DAY_S
from betabus.schemas import PowerValues

Span = tuple[int, int]  # the first and the last second


def oldest_first(in_order_of_effect: Iterable[PowerValues]) -> list[PowerValues]:
    """Sort the messages, and flag each upload's last as its end. They keep their ids, so no archive doubles them."""
    messages = [message for message in in_order_of_effect if message.times or message.missing_times]
    ordered = [messages[number] for number in _sorted_numbers(messages)]
    last_places = {(message.channel, message.upload): place for place, message in enumerate(ordered)}
    flagged = []
    for place, message in enumerate(ordered):
        flagged.append(replace(message, more_follows=place < last_places[message.channel, message.upload]))
    return flagged


def _sorted_numbers(messages: list[PowerValues]) -> Iterator[int]:
    """Sort topologically, by Kahn's algorithm: of two messages that overlap, the earlier stays the earlier."""
    spans = [_span(message) for message in messages]
    followers: list[list[int]] = [[] for _ in messages]
    blockers = [0] * len(messages)
    for earlier, later in _overlapping_pairs(messages, spans):
        followers[earlier].append(later)
        blockers[later] += 1

    # An upload stays together, because each switch to one with another time zone moves all of a channel's days.
    upload_starts: dict[str, int] = {}
    for message, (first_s, _) in zip(messages, spans, strict=True):
        upload_starts[message.upload] = min(first_s, upload_starts.get(message.upload, first_s))

    def priority(number: int) -> tuple[float, int, int]:
        upload = messages[number].upload
        first_s, _ = spans[number]
        upload_start_s = upload_starts[upload] if upload else first_s
        return upload_start_s // DAY_S, first_s, number

    ready = sorted(priority(number) for number, count in enumerate(blockers) if not count)
    while ready:
        *_, number = heapq.heappop(ready)
        yield number
        for follower in followers[number]:
            blockers[follower] -= 1
            if not blockers[follower]:
                heapq.heappush(ready, priority(follower))


def _overlapping_pairs(messages: list[PowerValues], spans: list[Span]) -> Iterator[tuple[int, int]]:
    """Yield the numbers of every two messages of a channel whose spans overlap, with the lower first."""
    # The sweep goes by start time, and keeps each channel's messages that reach as far as the present one's start.
    reaching: dict[str, list[int]] = {}
    for number in sorted(range(len(messages)), key=spans.__getitem__):
        channel = messages[number].channel
        first_s, _ = spans[number]
        others = [other for other in reaching.get(channel, []) if spans[other][1] >= first_s]
        yield from ((min(other, number), max(other, number)) for other in others)
        reaching[channel] = [*others, number]


def _span(message: PowerValues) -> Span:
    times_s = message.times + message.missing_times
    return int(min(times_s)), int(max(times_s))
