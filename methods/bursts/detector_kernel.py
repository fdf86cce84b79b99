"""Run the burst detector's compiled loop over a chunk. `BurstDetector` owns the arrays.

The envelope is a straight line from knot to knot. A knot is a peak of the rectified output of the beta filter.
"""

import math

from betabus.methods.arrays import Floats, Floats32, Ints
from betabus.methods.bursts.ring_down import ARM_BELOW, BASELINE_S, FIRE_ABOVE, ring_down_amplitude
from betabus.methods.bursts.trigger import REFRACTORY_S, update_trigger
from betabus.methods.dsp.biquads import filter_sample
from betabus.methods.kernels import kernel

LONGEST_SPAN_S = 0.25  # between two knots: a flat line has no peaks, and this keeps its envelope moving

# The slots of the detector's memory.
OFFSET = 0  # the first sample; without it, the filter starts with no step to ring on
BEFORE_LAST = 1  # the rectified output before the last
LAST = 2  # the last rectified output
KNOT_INDEX = 3  # of the newest knot
KNOT_VALUE = 4
SETTLED_INDEX = 5  # no knot comes before this index
ONSET = 6  # of the burst that is under way
HIGHEST = 7  # its envelope's peak so far
BASELINE = 8  # the input's recent mean, for the ring-down
MEMORY_SLOTS = 9

NO_KNOT = -1.0
# What ONSET holds outside a burst.
NO_BURST = -1.0
UNARMED = -2.0  # the envelope has not been below the threshold yet, so an onset would be a guess

# The rows of the traces, each in units of the threshold. A column uses no later sample.
TRACE_COUNT = 4
FILTERED, UNFILTERED, RING_DOWN, LAST_PEAK = range(TRACE_COUNT)

# An event is a row of four: its kind, its first index, its stop index, and a burst's peak or a warning's score.
EVENT_COLUMNS = 4
BURST_ENDED = 0.0
WARNED = 1.0
SPARE_EVENTS = 2  # each kind takes a fall and a rise, so two samples, but the first of each may be half done


@kernel(allocates=False, error_model="numpy")
def track(
    samples: Floats, index: int, warn_from: int, fs: float, threshold: float, sos: Floats, weights: Floats,
    state: Floats, memory: Floats, trigger: Ints, envelope: Floats, envelope_start: int, traces: Floats32,
    events: Floats,
) -> tuple[int, int, int]:  # fmt: skip
    """Follow the samples from `index` on. Return the first and stop index of the new envelope, and the event count.

    `envelope` takes the values from index `envelope_start` on; if it is empty, there are no bursts either. The
    ring-down, and with it the warnings and `traces`, start at position `warn_from` in the samples. `events` needs
    SPARE_EVENTS more rows than there are samples.
    """
    longest_span = round(LONGEST_SPAN_S * fs)
    refractory = round(REFRACTORY_S * fs)
    baseline_gain = 1 - math.exp(-1 / (BASELINE_S * fs))
    envelope_first = envelope_stop = index
    count = 0
    for position in range(len(samples)):
        sample = samples[position] - memory[OFFSET]
        filtered = filter_sample(sos, state, sample)
        memory[BASELINE] += baseline_gain * (sample - memory[BASELINE])

        # This sample tells whether the one before it was a peak.
        previous_index = index + position - 1
        previous = memory[LAST]
        is_peak = memory[BEFORE_LAST] < previous >= abs(filtered)
        memory[BEFORE_LAST] = previous
        memory[LAST] = abs(filtered)
        knot = int(memory[KNOT_INDEX])
        is_overdue = knot != NO_KNOT and previous_index - knot >= longest_span
        if (is_peak or is_overdue) and previous_index >= memory[SETTLED_INDEX]:
            if knot != NO_KNOT and len(envelope):
                if envelope_first == envelope_stop:
                    envelope_first = knot + 1
                envelope_stop = previous_index + 1
                slope = (previous - memory[KNOT_VALUE]) / (previous_index - knot)
                for between in range(knot + 1, envelope_stop):
                    level = memory[KNOT_VALUE] + slope * (between - knot)
                    if 0 <= between - envelope_start < len(envelope):
                        envelope[between - envelope_start] = level
                    if level <= threshold:
                        if memory[ONSET] >= 0:
                            _note_event(events, count, BURST_ENDED, memory[ONSET], between, memory[HIGHEST])
                            count += 1
                        memory[ONSET] = NO_BURST
                    elif memory[ONSET] == NO_BURST:
                        memory[ONSET] = between
                        memory[HIGHEST] = level
                    else:
                        memory[HIGHEST] = max(memory[HIGHEST], level)
            memory[KNOT_INDEX] = previous_index
            memory[KNOT_VALUE] = previous

        if position < warn_from:
            continue
        now = index + position
        score = ring_down_amplitude(weights, state, memory[BASELINE]) / threshold
        if memory[KNOT_INDEX] != NO_KNOT and update_trigger(trigger, now, score, FIRE_ABOVE, ARM_BELOW, refractory):
            _note_event(events, count, WARNED, now, now + 1, score)
            count += 1
        if traces.shape[1]:
            column = position - warn_from
            traces[FILTERED, column] = filtered / threshold
            traces[UNFILTERED, column] = sample / threshold
            traces[RING_DOWN, column] = score
            traces[LAST_PEAK, column] = memory[KNOT_VALUE] / threshold
    return envelope_first, envelope_stop, count


@kernel(allocates=False, error_model="numpy")
def track_ahead(
    samples: Floats, index: int, provisional: Floats, fs: float, threshold: float, sos: Floats, weights: Floats,
    state: Floats, memory: Floats, trigger: Ints, envelope: Floats, envelope_start: int, traces: Floats32,
    events: Floats, state_ahead: Floats, memory_ahead: Floats,
) -> tuple[int, int, int]:  # fmt: skip
    """Do as `track` does, but take the warnings and traces from the newest of the `provisional` samples.

    Those run through a copy of the filter, for which `state_ahead` and `memory_ahead` are scratch space.
    """
    for section in range(len(state)):
        state_ahead[section, 0] = state[section, 0]
        state_ahead[section, 1] = state[section, 1]
    for slot in range(len(memory)):
        memory_ahead[slot] = memory[slot]
    _, _, warning_count = track(
        provisional, index, len(provisional) - len(samples), fs, threshold, sos, weights,
        state_ahead, memory_ahead, trigger, envelope[:0], envelope_start, traces, events,
    )  # fmt: skip
    first, stop, burst_count = track(
        samples, index, len(samples), fs, threshold, sos, weights,
        state, memory, trigger, envelope, envelope_start, traces, events[warning_count:],
    )  # fmt: skip
    return first, stop, warning_count + burst_count


@kernel(inline="always")
def _note_event(events: Floats, row: int, kind: float, first: float, stop: float, height: float) -> None:
    events[row, 0] = kind
    events[row, 1] = first
    events[row, 2] = stop
    events[row, 3] = height
