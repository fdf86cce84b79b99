"""Find the packets of a stream that belong to another stream, or that are duplicates."""

import itertools

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.replay.readers.percept.packets import TICK_JITTER_S, TICK_ROLLOVER_MS, Counters, skipped_numbers

MAX_STRAY_PACKETS = 8  # in a row, which is 2 s of signal; more are taken for signal
SEQUENCE_ROLLOVER = 256
MIN_STRAY_S = 5.0  # no stream can be stopped and started again in less


def count_stale_packets(counters: Counters, fs: float) -> int:
    """Count the first packets that an earlier stream has left behind.

    Their ticks lie far from the others', and the sequence numbers do not account for the pause as a loss.
    """
    count = count_before_jump(counters.ticks_ms)
    if count and _is_loss(counters, count, fs):
        return 0
    return count


def count_before_jump(ticks_ms: Floats) -> int:
    """Count the few packets at the start whose ticks lie far from those of the many after them."""
    steps_s = _steps_s(ticks_ms)[: min(MAX_STRAY_PACKETS, (len(ticks_ms) - 1) // 2)]
    jumps = np.flatnonzero(np.abs(steps_s) > MIN_STRAY_S)
    if len(jumps):
        return int(jumps[-1]) + 1
    return 0


def later_strays(counters: Counters, fs: float) -> Mask:
    """Mark the stray packets within a stream and at its end."""
    if not len(counters.ticks_ms):
        return np.zeros(len(counters.sizes), bool)
    is_stray = misplaced_packets(counters.ticks_ms)
    rest = counters.without(is_stray)
    first = len(rest.sizes) - count_before_jump(rest.ticks_ms[::-1])
    # Only the sequence numbers can tell a packet of a later stream from one after a true loss.
    if first < len(rest.sizes) and len(rest.sequences) and not _is_loss(rest, first, fs):
        is_stray[np.flatnonzero(~is_stray)[first:]] = _steps_s(rest.ticks_ms)[first - 1] > 0
    return is_stray


def misplaced_packets(ticks_ms: Floats) -> Mask:
    """Mark the few packets that step out of a stream's time, after which it goes on where it was, or ends.

    One that is only late has a tick within the stream's span, and is not marked.
    """
    times_s = np.cumsum(np.append(0, _steps_s(ticks_ms)))
    after_jumps = np.flatnonzero(np.abs(np.diff(times_s)) > MIN_STRAY_S) + 1
    runs = np.split(np.arange(len(ticks_ms)), after_jumps)
    is_suspect = np.zeros(len(ticks_ms), bool)
    if len(runs) > len(ticks_ms) / 4:
        return is_suspect  # the ticks are noise
    for previous, run in itertools.pairwise(runs):
        if len(run) > MAX_STRAY_PACKETS or is_suspect[previous[0]]:
            continue
        before_s = times_s[run[0] - 1]
        if run is runs[-1]:
            is_suspect[run] = times_s[run[0]] < before_s and len(previous) > len(run)
        else:
            is_suspect[run] = abs(times_s[run[-1] + 1] - before_s) <= MIN_STRAY_S
    sound_s = times_s[~is_suspect]
    is_outside: Mask = (times_s < sound_s.min()) | (times_s > sound_s.max())
    return is_suspect & is_outside


def repeated_packets(counters: Counters, samples: Floats) -> Mask:
    """Mark the packets that have the number, tick and samples of one shortly before."""
    is_repeat = np.zeros(len(counters.sizes), bool)
    if not len(counters.sequences):
        return is_repeat
    stops = counters.unlisted + np.cumsum(counters.sizes)
    starts = stops - counters.sizes
    for distance in range(1, MAX_STRAY_PACKETS + 1):
        is_alike = counters.sequences[distance:] == counters.sequences[:-distance]
        if len(counters.ticks_ms):
            is_alike &= counters.ticks_ms[distance:] == counters.ticks_ms[:-distance]
        for earlier in np.flatnonzero(is_alike):
            later = earlier + distance
            is_same = np.array_equal(samples[starts[earlier] : stops[earlier]], samples[starts[later] : stops[later]])
            is_repeat[later] |= is_same
    return is_repeat


def _is_loss(counters: Counters, at: int, fs: float) -> bool:
    """Tell whether the numbers that are missing before a packet account for the pause before it."""
    if not len(counters.sequences):
        return False
    pause_s = _steps_s(counters.ticks_ms)[at - 1]
    count = skipped_numbers(counters.sequences)[at] + 1
    longest_s = count * counters.sizes.max() / fs + TICK_JITTER_S
    if longest_s / 4 <= pause_s <= longest_s:  # the power stream's packets can take up to every second number
        return True
    # In a longer loss the numbers go round, and only a close fit shows it.
    packet_s = counters.sizes.mean() / fs
    excess = (pause_s / packet_s - count + 1) % SEQUENCE_ROLLOVER
    return bool(pause_s > longest_s and excess <= 2)


def _steps_s(ticks_ms: Floats) -> Floats:
    """Return the time from each packet to the next, by the shorter way round the counter."""
    half_ms = TICK_ROLLOVER_MS / 2
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray(((np.diff(ticks_ms) + half_ms) % TICK_ROLLOVER_MS - half_ms) / 1000)
