"""Find the packets that a channel has lost, from their ticks or their sequence numbers."""

from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.units import DAY_S
from betabus.replay.gaps import lost_before_packets
from betabus.replay.readers.json_tree import JsonNode

TICK_ROLLOVER_MS = 65_536 * 50
TICK_JITTER_S = 0.075  # a tick is 50 ms, and the shortest packet 100 ms
MAX_SPAN_S = float(DAY_S)
MAX_ODD_SHARE = 0.3  # of packets; with more, the counters are noise
MAX_UNLISTED_SAMPLES = 125  # the largest packet of real reports
SIZE_CYCLE = 4  # real sizes go round as 25, 38, 24, 38, or as 62, 63


class Packets(NamedTuple):
    """`Packets` give, in order of time, each packet's size, the samples lost before it, and its offset in the file."""

    sizes: Ints
    lost: Ints
    offsets: Ints


class Counters(NamedTuple):
    """`Counters` are what an entry lists of its packets. Ticks or sequence numbers that do not fit are empty."""

    sizes: Ints
    ticks_ms: Floats
    sequences: Ints
    unlisted: int  # samples before the first listed packet

    def without(self, is_dropped: Mask) -> "Counters":
        """Leave out some of the listed packets. The unlisted one goes with the first."""
        sizes, ticks_ms, sequences, unlisted = self
        if len(ticks_ms):
            ticks_ms = ticks_ms[~is_dropped]
        if len(sequences):
            sequences = sequences[~is_dropped]
        if is_dropped[0]:
            unlisted = 0
        return Counters(sizes[~is_dropped], ticks_ms, sequences, unlisted)

    def samples_of(self, is_chosen: Mask) -> Mask:
        """Mark the samples of some of the listed packets. The unlisted one goes with the first."""
        return np.repeat(np.append(is_chosen[0], is_chosen), np.append(self.unlisted, self.sizes))


def read_counters(entry: JsonNode, length: int) -> Counters | None:
    """Read an entry's lists, unless they contradict its number of samples.

    Surveys and tests list all their packets but one. That is the first, as the cycle of the sizes shows.
    """
    sizes = entry["GlobalPacketSizes"].numbers
    is_plausible = (sizes >= 1) & (sizes <= length) & (np.floor(sizes) == sizes)
    if not (len(sizes) and is_plausible.all()):
        return None
    unlisted = length - int(sizes.sum())
    if not 0 <= unlisted <= MAX_UNLISTED_SAMPLES:
        return None
    ticks_ms = entry.first("TicksInMses", "TicksInMs").numbers
    if len(ticks_ms) != len(sizes) or not np.isfinite(ticks_ms).all():
        ticks_ms = np.empty(0)
    sequences = entry["GlobalSequences"].numbers
    if len(sequences) != len(sizes) or not ((sequences >= 0) & (sequences < 2**32)).all():
        sequences = np.empty(0)
    return Counters(sizes.astype(np.int64), ticks_ms, sequences.astype(np.int64), unlisted)


def locate_packets(counters: Counters, fs: float, shares_counter: bool) -> Packets | None:
    """Put the packets in order and find the losses between them, unless the counters are noise."""
    packets = None
    if len(counters.ticks_ms):
        packets = _by_ticks(unwrapped_ticks_s(counters.ticks_ms), counters.sizes, fs)
    if packets is None and len(counters.sequences):
        packets = _by_sequences(counters.sequences, counters.sizes, shares_counter)
    if packets is None or not counters.unlisted:
        return packets
    return Packets(
        sizes=np.append(counters.unlisted, packets.sizes),
        lost=np.append(0, packets.lost),
        offsets=np.append(0, packets.offsets + counters.unlisted),
    )


def unwrapped_ticks_s(ticks_ms: Floats) -> Floats:
    """Return the seconds since the first tick, across the counter's rollovers."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps_ms = np.diff(ticks_ms, prepend=ticks_ms[:1])
        rollovers = np.cumsum(steps_ms < -TICK_ROLLOVER_MS / 2)
        return np.asarray((ticks_ms - ticks_ms[0] + rollovers * TICK_ROLLOVER_MS) / 1000)


def _by_ticks(ticks_s: Floats, sizes: Ints, fs: float) -> Packets | None:
    """Order the packets and find the losses by the ticks, or return None if those are noise."""
    if not np.isfinite(ticks_s).all() or np.ptp(ticks_s) > MAX_SPAN_S:
        return None
    order = np.argsort(ticks_s, kind="stable")
    offsets = (np.cumsum(sizes) - sizes)[order]
    sizes = sizes[order]
    # Packets that share a tick are one frame.
    frames_s, firsts = np.unique(ticks_s[order], return_index=True)
    frame_sizes = np.add.reduceat(sizes, firsts)
    is_early = np.diff(frames_s) < frame_sizes[1:] / fs - TICK_JITTER_S
    odd = is_early.sum() + (np.diff(ticks_s) < 0).sum()
    if odd > max(MAX_ODD_SHARE * len(frames_s), 1) or len(frames_s) < len(sizes) / 4:
        return None
    lost = np.zeros_like(sizes)
    lost[firsts] = lost_before_packets(frames_s, frame_sizes, fs, TICK_JITTER_S)
    return Packets(sizes, lost, offsets)


def _by_sequences(sequences: Ints, sizes: Ints, shares_counter: bool) -> Packets | None:
    """Find the losses by the sequence numbers, or return None if those are noise.

    A lost packet is taken to be as long as the others at its place in the cycle of sizes.
    """
    skipped = skipped_numbers(sequences)
    skips_often = (skipped > 0).sum() > max(MAX_ODD_SHARE * len(sizes), 1)
    steps_back = (skipped > _modulus(sequences) // 2).any()
    if skips_often or steps_back:
        return None
    if shares_counter and (skipped == 1).mean() > 0.1:
        return None  # the power stream's packets take numbers from the same counter
    numbers = np.cumsum(skipped + 1)
    places = numbers % SIZE_CYCLE
    usual_sizes = np.full(SIZE_CYCLE, np.median(sizes))
    for place in np.unique(places):
        usual_sizes[place] = np.median(sizes[places == place])
    lost = np.zeros_like(sizes)
    for at in np.flatnonzero(skipped):
        lost_numbers = np.arange(numbers[at] - skipped[at], numbers[at])
        lost[at] = round(usual_sizes[lost_numbers % SIZE_CYCLE].sum())
    return Packets(sizes, lost, np.cumsum(sizes) - sizes)


def skipped_numbers(sequences: Ints) -> Ints:
    """Return how many numbers are missing before each packet."""
    return np.append(0, (np.diff(sequences) - 1) % _modulus(sequences))


def _modulus(sequences: Ints) -> int:
    """Return the number at which the sequence counter rolls over, which has 8 or 16 bits."""
    return 256 if sequences.max() < 256 else 65_536
