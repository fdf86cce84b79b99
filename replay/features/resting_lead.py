"""Compute a lead's therapeutic-window features from a recording at rest, which is read block by block."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from betabus.methods.arrays import Floats, Mask
from betabus.methods.therapeutic_window.bands import BANDS_HZ, find_mains_hz
from betabus.methods.therapeutic_window.features import Features, coherence_features, power_features
from betabus.methods.therapeutic_window.lead_spectra import SEGMENT_S, CrossSpectra, average_reference, periodogram
from betabus.replay.contents import Reader, Recording
from betabus.schemas.errors import InputError

MIN_CONTACTS = 3  # against their mean, two contacts are the same signal
MIN_SEGMENTS = 5
MAX_S = 1200
SEGMENTS_A_BLOCK = 10
PROBES = 10
ARTIFACT_RATIO = 25.0  # of a segment's power to the median; five times the amplitude
MAX_SAMPLE = 1e30

Rows = Mapping[tuple[str, ...], int]  # by a contact, or by a bipolar pair


@dataclass(frozen=True)
class Cortex:
    """A `Cortex` holds cortical signals on the lead's clock.

    `filters` turns their cross-spectra into weights of bands × sources × signals.
    """

    read: Reader
    regions: Sequence[str]  # of each source
    filters: Callable[[Floats], Floats] | None = None  # without, each signal is a source


def connected_contacts(rows: Rows) -> list[str]:
    """Return the largest set of contacts whose differences are all known, by a shared reference or a chain of pairs."""
    # The contacts are the nodes of a graph, and each channel links two of them. Node 0 is the shared reference.
    nodes = ["", *sorted(set().union(*rows))]
    links = np.zeros((len(nodes), len(nodes)))
    for key in rows:
        other = nodes.index(key[1]) if len(key) > 1 else 0
        links[nodes.index(key[0]), other] = 1
    _, components = connected_components(links, directed=False)
    largest = np.bincount(components[1:], minlength=1).argmax()
    return list(itertools.compress(nodes[1:], components[1:] == largest))


def non_flat_rows(read: Reader, length: int, fs: float) -> Mask:
    """Mark the channels that change within any of a few segments from all over the recording."""
    size = min(round(SEGMENT_S * fs), length)
    changes = []
    for first in np.linspace(0, length - size, PROBES, dtype=int).tolist():
        segment = read(first, first + size)
        changes.append(np.fmax.reduce(segment, axis=1) > np.fmin.reduce(segment, axis=1))
    return np.asarray(np.any(changes, axis=0))


def resting_features(
    recording: Recording,
    rows: Rows,
    notes: list[str],
    *,
    cortex: Cortex | None = None,
    mains_hz: int | None = None,
    bad_spans_s: Sequence[tuple[float, float]] = (),
) -> dict[str, Features]:
    """Return each contact's power and coherence features, with the mean of all contacts as the reference."""
    contacts, read_contacts = _average_referenced(recording, rows, notes)
    if recording.duration_s > MAX_S:
        notes.append(f"the window's features take the first {MAX_S // 60} minutes of a recording")
    if recording.stim_hz:
        notes.append("it was recorded during stimulation, and the window's features assume none")
    fs = recording.fs
    size = round(SEGMENT_S * fs)

    def is_marked_bad(start: int) -> bool:
        return any(low_s < (start + size) / fs and start / fs < high_s for low_s, high_s in bad_spans_s)

    starts = range(0, min(recording.length, round(MAX_S * fs)) - size + 1, size // 2)
    unmarked = [at for at in starts if not is_marked_bad(at)]
    powers = {at: periodogram(segment, fs) for at, segment in _segments(read_contacts, unmarked, size)}
    kept = _without_artifacts(powers)
    if len(kept) < MIN_SEGMENTS:
        raise InputError(f"it has {len(kept)} clean segments of 2 s; the window's features need {MIN_SEGMENTS} or more")
    if left_out := len(starts) - len(kept):
        notes.append(f"{left_out} of {len(starts)} segments are left out, for gaps, marks or artifacts")
    power = np.mean([powers[at] for at in kept], axis=0)
    mains_hz = mains_hz or find_mains_hz(power)
    by_contact = [power_features(spectrum, mains_hz) for spectrum in power]
    if cortex:
        for features, coherence in zip(by_contact, _coherence(read_contacts, cortex, kept, fs, mains_hz), strict=True):
            features |= coherence_features(coherence, cortex.regions)
    return dict(zip(contacts, by_contact, strict=True))


def _average_referenced(recording: Recording, rows: Rows, notes: list[str]) -> tuple[list[str], Reader]:
    """Return the usable contacts, and a reader of their signals against the common average."""
    is_live = non_flat_rows(recording.read, recording.length, recording.fs)
    if dead := [recording.channels[row] for row in rows.values() if not is_live[row]]:
        notes.append(f"left out, for having no signal: {', '.join(dead)}")
    contacts = connected_contacts({key: row for key, row in rows.items() if is_live[row]})
    if len(contacts) < MIN_CONTACTS:
        raise InputError(f"{len(contacts)} of a lead's contacts have signal; the window's features need {MIN_CONTACTS}")
    used = {key: row for key, row in rows.items() if is_live[row] and key[0] in contacts}
    pairs = np.zeros((len(used), len(contacts)))
    for signs, key in zip(pairs, used, strict=True):
        signs[[contacts.index(contact) for contact in key]] = (1, -1)[: len(key)]
    mixing = average_reference(pairs)

    def read(first: int, stop: int) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            return mixing @ recording.read(first, stop)[list(used.values())]

    return contacts, read


def _segments(read: Reader, starts: Sequence[int], size: int) -> Iterator[tuple[int, Floats]]:
    """Yield each segment that has no gap, with its start. Neighbouring segments are read as one block."""
    for _, group in itertools.groupby(starts, lambda at: at // (SEGMENTS_A_BLOCK * size // 2)):
        near = list(group)
        block = read(near[0], near[-1] + size)
        for at in near:
            offset = at - near[0]
            segment = block[:, offset : offset + size]
            if (np.abs(segment) < MAX_SAMPLE).all():
                yield at, segment


def _without_artifacts(powers: dict[int, Floats]) -> list[int]:
    """Return the starts of the segments whose power is no outlier. This replaces the paper's screening by eye."""
    totals = {at: power.sum(axis=1) for at, power in powers.items() if (power > 0).all()}
    limit = ARTIFACT_RATIO * np.median(list(totals.values()) or [0], axis=0)
    return [at for at, power in totals.items() if (power <= limit).all()]


def _coherence(read_contacts: Reader, cortex: Cortex, starts: list[int], fs: float, mains_hz: int) -> Floats:
    """Return each contact's coherence with the cortical sources, over the segments at `starts`."""

    def read_both(first: int, stop: int) -> Floats:
        return np.vstack([read_contacts(first, stop), cortex.read(first, stop)])

    contacts = len(read_contacts(0, 1))
    sensors = len(cortex.read(0, 1))
    spectra = CrossSpectra(fs, mains_hz, contacts, sensors)
    count = 0
    for _, segment in _segments(read_both, starts, round(SEGMENT_S * fs)):
        spectra.add(segment[:contacts], segment[contacts:])
        count += 1
    if count < MIN_SEGMENTS:
        raise InputError(f"its cortical channels have {count} segments of 2 s without a gap; choose others")
    if cortex.filters:
        return spectra.coherence(cortex.filters(spectra.sensor_csd))
    return spectra.coherence(np.tile(np.eye(sensors), (len(BANDS_HZ), 1, 1)))
