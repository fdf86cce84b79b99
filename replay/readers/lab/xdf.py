"""Read XDF recordings of Lab Streaming Layer through pyxdf.

pyxdf puts all streams on the recorder's clock. Its removal of jitter is not used, because it smooths over any loss
shorter than a second. Streams go by their numbers, because their names often hold a computer's or a person's.
"""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.channels import distinct_names
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.readers import arrival_times
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.lab.arrays import MICROVOLTS
from betabus.replay.readers.libraries import import_optional, translate_library_errors, unix_time_s
from betabus.schemas.errors import InputError
from betabus.schemas.lfp import MAX_FS_HZ, MIN_FS_HZ

KIND = "XDF file"
MAX_BYTES = 2 << 30  # pyxdf holds all of it
BRAIN_TYPES = {"lfp", "dbs", "seeg", "ieeg", "ecog", "eeg"}
OTHER_TYPES = {"ecg", "ekg", "emg", "eog", "aux", "misc", "acc", "accelerometer", "audio", "trigger", "trig", "stim"}
OTHER_TYPES |= {"marker", "markers", "mocap", "gaze", "counter"}
MIN_MEASURED_S = 5.0  # a shorter stream cannot contradict its stated rate
MAX_RATE_ERROR = 0.02

Stream = dict[str, Any]


def read(path: Path, options: ReadOptions) -> Contents:
    pyxdf = import_optional("pyxdf")
    if path.stat().st_size > MAX_BYTES:
        raise InputError("it exceeds the limit of 2 GiB for an XDF file; record shorter ones")
    contents = Contents(format="XDF")
    with translate_library_errors(KIND):
        with _silenced_log() as errors:
            streams, header = pyxdf.load_xdf(path, dejitter_timestamps=False)
        contents.left_out.add("part", "are damaged or cut off", len(errors))
        to_unix_s = _start_s(header, options) - _first_stamp_s(streams)
        signals = _signal_streams(streams, options.variable, contents)
        for (number, stream), names in zip(signals.items(), _channel_names(signals), strict=True):
            stored = replace(_stored(stream, names), section=f"stream {number}")
            contents.recordings += _recordings(stored, stream["time_stamps"], to_unix_s, contents.notes)
    if not contents.recordings:
        reasons = "; ".join(omission.sentence() for omission in contents.left_out) or "it has no stream"
        raise InputError(f"no stream is a regular one of numbers at {MIN_FS_HZ} Hz or more ({reasons})")
    if all(recording.on_request for recording in contents.recordings):  # no type says which is the brain's
        contents.recordings = [
            replace(recording, on_request=not recording.default_channels) for recording in contents.recordings
        ]
    return contents


@contextmanager
def _silenced_log() -> Iterator[list[int]]:
    """Keep pyxdf's log to ourselves, because it names the file. Yield the levels of the errors that it went past."""
    errors: list[int] = []

    def note_error(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.levelno)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(note_error)
    try:
        yield errors
    finally:
        logger.removeFilter(note_error)


def _element(parent: Any, *names: str) -> JsonNode:
    """Follow a path through XML, of which pyxdf makes a list at every level."""
    node = JsonNode(parent)
    for name in names:
        node = next(iter(node[name].each()), JsonNode())
    return node


def _start_s(header: Any, options: ReadOptions) -> float:
    """Return the header's time, which the first sample gets because the streams count from a computer's start."""
    with suppress(ValueError):
        time = datetime.fromisoformat(_element(header, "info", "datetime").text)
        return unix_time_s(time, options)
    return 0.0


def _first_stamp_s(streams: list[Stream]) -> float:
    """Return the earliest time, if possible of a stream that is known to be on the recorder's clock."""
    filled = [stream for stream in streams if len(stream["time_stamps"])]
    synchronised = [stream for stream in filled if len(stream["clock_times"])]
    return float(min((stream["time_stamps"][0] for stream in synchronised or filled), default=0.0))


def _signal_streams(streams: list[Stream], wanted: str | None, contents: Contents) -> dict[int, Stream]:
    """Return the streams of raw signal by their place in the file, and count the others."""
    signals = {}
    is_named = False
    for number, stream in enumerate(streams, start=1):
        count = len(stream["time_stamps"])
        fs = _rate_hz(stream)
        is_chosen = not wanted or wanted.casefold() in (str(number), _element(stream, "info", "name").text.casefold())
        is_named |= is_chosen
        if not is_chosen:
            contents.left_out.add("stream", "are not the chosen one", is_routine=True)
        elif not count:
            contents.left_out.add("stream", "have no samples")
        elif _element(stream, "info", "channel_format").text == "string":
            contents.left_out.add("marker", "are free text", count)
        elif not fs:
            contents.left_out.add("sample", "are in a stream with no regular rate", count)
        elif not MIN_FS_HZ <= fs <= MAX_FS_HZ:
            contents.left_out.add("sample", "are in a stream too slow or fast for raw signal", count)
        else:
            signals[number] = stream
            contents.notes += _doubts(number, stream, is_one_of_several=len(streams) > 1)
    if wanted and not is_named:
        raise InputError(f"there is no stream {wanted!r}; give --variable its name, or a number up to {len(streams)}")
    return signals


def _rate_hz(stream: Stream) -> float:
    """Return the stated rate. A brain signal that states none, as some bridges send it, has that of its times."""
    stated_hz = _element(stream, "info", "nominal_srate").number or 0.0
    times_s = stream["time_stamps"]
    is_brain = _element(stream, "info", "type").text.casefold() in BRAIN_TYPES
    if stated_hz or not is_brain or len(times_s) < arrival_times.MIN_SAMPLES or not 0 < np.ptp(times_s) < np.inf:
        return stated_hz
    if len(times_s) / np.ptp(times_s) <= MIN_FS_HZ / 2:
        return 0.0
    measured_hz = arrival_times.measured_rate(times_s)
    return measured_hz if measured_hz >= MIN_FS_HZ else 0.0


def _doubts(number: int, stream: Stream, *, is_one_of_several: bool) -> Iterator[str]:
    stated = _element(stream, "footer", "info", "sample_count").number
    if "footer" not in stream:
        yield f"stream {number} breaks off, as an interrupted recording does; every whole chunk is read"
    elif stated is not None and stated > len(stream["time_stamps"]):
        yield f"stream {number} has {len(stream['time_stamps'])} of the {stated:.0f} samples that it states"
    if not _element(stream, "info", "nominal_srate").number:
        yield f"stream {number} states no rate, so the {_rate_hz(stream):g} Hz of its times are used"
    if is_one_of_several and not len(stream["clock_times"]):
        yield f"stream {number} has no clock offsets, so it is taken to be on the recorder's clock"


def _channel_fields(stream: Stream, field: str) -> list[str]:
    """Return a field of each channel's description. All are empty if the descriptions do not fit the samples."""
    count = stream["time_series"].shape[1]
    described = _element(stream, "info", "desc", "channels")["channel"].each()
    if len(described) != count:
        return [""] * count
    return [_element(channel.value, field).text for channel in described]


def _channel_names(signals: dict[int, Stream]) -> list[tuple[str, ...]]:
    """Name each stream's channels. Where streams share a name, their channels get the stream's number in front."""
    by_stream = {number: distinct_names(_channel_fields(stream, "label")) for number, stream in signals.items()}
    uses = Counter(chain.from_iterable(by_stream.values()))
    for number, names in by_stream.items():
        if any(uses[name] > 1 for name in names):
            by_stream[number] = tuple(f"{number}/{name}" for name in names)
    return list(by_stream.values())


def _stored(stream: Stream, names: tuple[str, ...]) -> Recording:
    """Make a recording of a stream's samples without gaps, with the brain's channels as the default ones."""
    stream_type = _element(stream, "info", "type").text.casefold()
    types = [kind.casefold() or stream_type for kind in _channel_fields(stream, "type")]
    brain = [row for row, kind in enumerate(types) if kind in BRAIN_TYPES]
    default = brain or [row for row, kind in enumerate(types) if kind not in OTHER_TYPES]
    per_unit = [MICROVOLTS.get(unit.lower()) for unit in _channel_fields(stream, "unit")]
    scale = np.array([[factor or 1.0] for factor in per_unit])
    samples = stream["time_series"]

    def read_samples(first: int, stop: int) -> Floats:
        return np.asarray(samples[first:stop].T * scale, np.float64)

    return Recording(
        channels=names,
        fs=_rate_hz(stream),
        length=len(samples),
        read=read_samples,
        unit="µV" if all(per_unit[row] for row in default or range(len(names))) else None,
        default_channels=tuple(names[row] for row in default),
        on_request=not default or not (brain or stream_type in BRAIN_TYPES),
    )


def _recordings(stored: Recording, times_s: Floats, to_unix_s: float, notes: list[str]) -> list[Recording]:
    """Place a stream's samples in time, and begin a new recording wherever the clock steps back."""
    if not np.isfinite(times_s).all():
        raise InputError(f"{stored.section} has a time that is no number; copy the file again")
    if len(times_s) > max(MIN_MEASURED_S * stored.fs, arrival_times.MIN_SAMPLES) and np.ptp(times_s) > 0:
        fs = arrival_times.measured_rate(times_s)
        if abs(fs / stored.fs - 1) > MAX_RATE_ERROR:
            notes.append(f"{stored.section} states {stored.fs:g} Hz, but its times give {fs:g} Hz, which is used")
            stored = replace(stored, fs=fs)
    resets = np.flatnonzero(np.diff(times_s) < -arrival_times.MAX_STEP_BACK_S) + 1
    if len(resets):
        notes.append(f"the clock of {stored.section} steps back, and a new recording begins there")
    recordings = []
    for first, run_times_s in zip([0, *resets.tolist()], np.split(times_s, resets), strict=True):
        start_s = max(round(float(run_times_s[0]) + to_unix_s, 6), 0.0)
        recordings += arrival_times.with_losses(replace(stored, start_s=start_s), run_times_s, first)
    return recordings
