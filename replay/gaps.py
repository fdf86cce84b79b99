"""Put stored samples at their true time, with NaN where some were lost."""

import itertools
from dataclasses import replace

import numpy as np

from betabus.methods.arrays import Floats, Ints, Mask
from betabus.replay.contents import Recording

MAX_GAP_S = 600.0  # after a longer pause a new recording begins
MIN_LOST_SAMPLES = 3  # fewer cannot be told from the jitter of a packet's time
COMPARED_PACKETS = 8  # a delay that lasts this long is a loss
AVERAGED_PACKETS = 32  # on either side of a loss, to measure its length
PAUSE_PERIODS = 1.5  # halfway between the next sample and the one after it


def lost_before_packets(ends_s: Floats, sizes: Ints, fs: float, jitter_s: float, suspected: Mask | None = None) -> Ints:
    """Return how many samples are missing before each packet, given the times of the packets' last samples.

    A loss makes every later packet late, while jitter passes. `suspected` marks where a packet counter skipped.
    """
    # A packet's lag is how far the clock has run ahead of the samples received, in samples.
    lags = (ends_s - ends_s[0]) * fs - np.cumsum(sizes)
    padded = np.pad(lags, (0, COMPARED_PACKETS - 1), "edge")
    lasting_lags = np.lib.stride_tricks.sliding_window_view(padded, COMPARED_PACKETS).min(axis=1)
    is_break = np.diff(lasting_lags, prepend=np.inf) > jitter_s * fs
    is_break &= np.diff(lags, prepend=np.inf) > jitter_s * fs
    if suspected is not None:
        is_break[1:] |= suspected[1:]

    lost = np.zeros(len(sizes), np.int64)
    remainder = 0.0  # carried from loss to loss, so that roundings do not add up
    bounds = [0, *np.flatnonzero(is_break).tolist(), len(sizes)]
    for first, at, stop in zip(bounds, bounds[1:], bounds[2:], strict=False):
        before = lags[max(first, at - AVERAGED_PACKETS) : at]
        after = lags[at : min(stop, at + AVERAGED_PACKETS)]
        step = _robust_mean(after) - _robust_mean(before) + remainder
        if step >= MIN_LOST_SAMPLES:
            lost[at] = round(step)
            remainder = step - round(step)
    return lost


def _robust_mean(lags: Floats) -> float:
    """Average the lags near the median. The result is finer than a sample, and a stray packet does not move it."""
    median = np.sort(lags)[len(lags) // 2]
    return float(lags[np.abs(lags - median) < MIN_LOST_SAMPLES].mean())


def with_gaps(stored: Recording, sizes: Ints, lost: Ints, offsets: Ints | None = None) -> list[Recording]:
    """Insert NaN for lost samples, and begin a new recording after each long gap.

    Packet `i` has `sizes[i]` samples from `offsets[i]` of the stored ones, and `lost[i]` are missing before it.
    """
    offsets = np.cumsum(sizes) - sizes if offsets is None else offsets
    positions = np.cumsum(sizes + lost) - sizes
    cuts = {0, len(sizes), *np.flatnonzero(lost > MAX_GAP_S * stored.fs).tolist()}
    return [
        _reader_at_positions(stored, positions[first:stop], offsets[first:stop], sizes[first:stop])
        for first, stop in itertools.pairwise(sorted(cuts))
    ]


def _reader_at_positions(stored: Recording, positions: Ints, offsets: Ints, sizes: Ints) -> Recording:
    """Return a recording in which the packet stored at `offsets[i]` begins at the sample `positions[i]`."""
    # Packets that follow each other both in time and in the file are read as one run.
    follows = (np.diff(positions) == sizes[:-1]) & (np.diff(offsets) == sizes[:-1])
    firsts = np.flatnonzero(np.append(True, ~follows))
    starts = positions[firsts] - positions[0]
    sources = offsets[firsts]
    stops = starts + np.add.reduceat(sizes, firsts)

    def read(first: int, stop: int) -> Floats:
        stop = min(stop, int(stops[-1]))
        samples = np.full((len(stored.channels), max(stop - first, 0)), np.nan)
        for run in range(np.searchsorted(stops, first, "right"), np.searchsorted(starts, stop)):
            low = max(first, int(starts[run]))
            high = min(stop, int(stops[run]))
            shift = int(sources[run] - starts[run])
            if low < high:
                samples[:, low - first : high - first] = stored.read(low + shift, high + shift)
        return samples

    return replace(
        stored,
        length=int(stops[-1]),
        read=read,
        start_s=stored.start_s + int(positions[0]) / stored.fs,
        packets=len(sizes) if stored.packets else None,
    )


def with_pauses(stored: Recording, offsets: Ints, onsets_s: Floats) -> list[Recording]:
    """Insert NaN for the pauses between stretches of stored samples.

    The samples from `offsets[i]` on were taken `onsets_s[i]` after the start. The first offset is 0.
    """
    sizes = np.diff(offsets, append=stored.length)
    excess = np.round(np.diff(onsets_s) * stored.fs).astype(np.int64) - sizes[:-1]
    lost = np.append(0, np.where(excess >= MIN_LOST_SAMPLES, excess, 0))
    return with_gaps(replace(stored, start_s=stored.start_s + float(onsets_s[0])), sizes, lost)


def steps_at_pauses(times_s: Floats, fs: float) -> Ints:
    """Return the indices of the samples that come more than one and a half periods after the one before."""
    return np.flatnonzero(np.diff(times_s) * fs > PAUSE_PERIODS) + 1


def median_step_s(times_s: Floats) -> float | None:
    """Return the median step from one time to the next, in the order given, or None for fewer than two times."""
    if len(times_s) < 2:
        return None
    steps_s = np.diff(times_s)
    # Mostly over half of the steps equal the middle one, which is then the median without any sorting.
    candidate_s = steps_s[len(steps_s) // 2]
    is_median = 2 * np.count_nonzero(steps_s == candidate_s) > len(steps_s)
    if is_median and not np.isnan(steps_s).any():
        return float(candidate_s)
    return float(np.median(steps_s))
