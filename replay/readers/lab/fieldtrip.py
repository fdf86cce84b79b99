"""Read FieldTrip's raw structures, as FieldTrip and the toolbox `perceive` save them.

A structure has `label`, `fsample`, and a cell for each trial in `trial` (channels × samples) and `time` (seconds).
"""

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.replay.channels import distinct_names
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.gaps import median_step_s, steps_at_pauses, with_pauses
from betabus.replay.readers.lab import matlab_variables as mat
from betabus.replay.readers.lab.arrays import concatenated
from betabus.replay.readers.lab.perceive_power import add_power, first_packet_s, is_power_or_amplitude
from betabus.schemas.errors import InputError

MAX_DEPTH = 3  # as in `results.alldata{2}`
READ_FIELDS = {"label", "fsample", "trial", "time", "sampleinfo"}
MAX_POWER_HZ = 10  # a Percept streams its band power at 2 Hz

Structure = dict[str, Any]


class Trial(NamedTuple):
    """A `Trial` is one trial's samples, with their times if the file has usable ones."""

    stored: Recording
    times_s: Floats | None

    @property
    def step_s(self) -> float | None:
        """Return the median step between the times, or None if there are none or they do not advance."""
        if self.times_s is None:
            return None
        return median_step_s(self.times_s) or None


def read_structures(root: Any, options: ReadOptions) -> Contents | None:
    """Read every structure, or the one or the trial that `--variable` names. None if there is no such structure."""
    contents = Contents(format="FieldTrip")
    wanted, trial_number = _parse_variable(options.variable or "")
    structures = dict(_structures("", root, 0))
    chosen = {name: structure for name, structure in structures.items() if wanted in ("", name, name.partition("{")[0])}
    if not chosen:
        return None
    for name, structure in chosen.items():
        trials = _trials(name, structure, options, contents)
        if trial_number is not None and not 1 <= trial_number <= len(trials):
            raise InputError(f"{name} has {len(trials)} trials; give --variable one of them")
        numbers = [at for at, trial in enumerate(trials) if trial.stored.length and trial_number in (None, at + 1)]
        contents.left_out.add("trial", "are empty or not the chosen one", len(trials) - len(numbers), is_routine=True)
        unread_fields = len(structure.keys() - READ_FIELDS)
        contents.left_out.add("field", "are not part of the samples", unread_fields, is_routine=True)
        if numbers:
            _add_trials(contents, structure, [trials[at] for at in numbers], _sample_numbers(structure, numbers))
    read_variables = set(map(mat.top_name, chosen))
    others = sum(name not in chosen and mat.top_name(name) in read_variables for name in structures)
    if "" not in chosen:  # otherwise the file's variables are themselves the structure's fields
        others += len((mat.fields(root) or {}).keys() - read_variables)
    contents.left_out.add("variable", "are beside the FieldTrip data", others)
    return contents


def _parse_variable(variable: str) -> tuple[str, int | None]:
    """Split a name such as `data.trial{2}` into the structure's name and the trial's number."""
    trial = re.fullmatch(r"(.*)\.trial\{(\d{1,9})\}", variable)
    if trial:
        return trial[1], int(trial[2])
    return variable.removesuffix(".trial"), None


def _structures(name: str, value: Any, depth: int) -> Iterator[tuple[str, Structure]]:
    """Yield each FieldTrip structure within a value, with its full name."""
    structure = mat.fields(value) or {}
    if mat.texts(structure.get("label")) and _matrices(structure.get("trial")):
        yield name, structure
    elif depth < MAX_DEPTH:
        for inner_name, inner in (mat.children(name, value) or {}).items():
            yield from _structures(inner_name, inner, depth + 1)


def _matrices(value: Any) -> list[Any]:
    """Return each trial's array. Some programs save a single trial without its cell."""
    items = mat.cells(value) or [value]
    has_matrix = any(mat.size(item) and len(item.shape) <= 2 for item in items)
    return items if has_matrix else []


def _trials(name: str, structure: Structure, options: ReadOptions, contents: Contents) -> list[Trial]:
    channels = distinct_names(mat.texts(structure["label"]))
    matrices = _matrices(structure["trial"])
    axes = _matrices(structure.get("time"))
    trials = []
    for number, (matrix, axis) in enumerate(itertools.zip_longest(matrices, axes[: len(matrices)]), start=1):
        stored = _stored_trial(matrix, channels, f"trial {number} of {name or 'the file'}")
        trials.append(Trial(replace(stored, section=name or None), _usable_times_s(axis, stored.length)))
    return _with_rate(trials, name, structure, options, contents)


def _with_rate(
    trials: list[Trial], name: str, structure: Structure, options: ReadOptions, contents: Contents
) -> list[Trial]:
    """Give the trials their sampling rate, and drop the time vectors that contradict it."""
    steps_s = [trial.step_s for trial in trials]
    fs_of_times = next((float(f"{1 / step_s:.6g}") for step_s in steps_s if step_s), None)
    rates = np.ravel(structure["fsample"]) if mat.size(structure.get("fsample")) else [0]
    fs = float(rates[0]) or fs_of_times or options.fs
    if not fs or not 0 < fs < np.inf:
        raise InputError(f"{name or 'it'} has neither `fsample` nor times; give the sampling rate with --fs")
    checked = []
    for trial, step_s in zip(trials, steps_s, strict=True):
        # Power has a time for each value, and its `fsample` is only the first step.
        is_at_odds = fs > MAX_POWER_HZ and step_s is not None and not 0.5 < step_s * fs < 1.5
        is_lost = is_at_odds or (trial.times_s is None and "time" in structure and trial.stored.length > 0)
        contents.left_out.add("time vector", "are no seconds at the stated rate", int(is_lost))
        checked.append(Trial(replace(trial.stored, fs=fs), None if is_at_odds else trial.times_s))
    return checked


def _usable_times_s(axis: Any, length: int) -> Floats | None:
    """Return a time vector, if it has a finite time for each sample and never steps back."""
    if not length or mat.size(axis) != length:
        return None
    times_s = np.ravel(axis).astype(np.float64)
    if np.isfinite(times_s).all() and (np.diff(times_s) >= 0).all():
        return times_s
    return None


def _stored_trial(matrix: Any, channels: tuple[str, ...], described: str) -> Recording:
    """Make a recording, still without a rate, of a matrix whose rows are the channels.

    It is transposed only if its rows do not fit the labels and its columns do.
    """
    shape = (len(channels), 0)
    if mat.size(matrix):
        shape = (1, *matrix.shape)[-2:]  # a vector is one row
    usual_axis = int(mat.is_transposed(matrix))
    axes = [axis for axis in (usual_axis, 1 - usual_axis) if shape[axis] == len(channels)]
    if not axes:
        raise InputError(f"{described} has {shape[usual_axis]} rows and {len(channels)} labels; give each row a label")

    def read(first: int, stop: int) -> Floats:
        piece = matrix[first:stop].T if axes[0] else matrix[..., first:stop]
        return np.array(piece, np.float64).reshape(len(channels), -1)

    signals = tuple(name for name in channels if not is_power_or_amplitude(name))
    return Recording(channels, 0.0, shape[1 - axes[0]], read, default_channels=signals)


def _sample_numbers(structure: Structure, numbers: list[int]) -> Floats | None:
    """Return where the chosen trials begin in the recording that they were cut from."""
    info = structure.get("sampleinfo")
    if info is None or mat.size(info) != 2 * len(_matrices(structure["trial"])):
        return None
    spans = np.array(info, np.float64)
    if mat.is_transposed(info):
        spans = spans.T
    return spans.reshape(-1, 2)[numbers, 0] - 1


def _add_trials(contents: Contents, structure: Structure, trials: list[Trial], firsts: Floats | None) -> None:
    """Add the trials as band power, as one recording with gaps, or as a recording each if they overlap.

    `firsts` are the trials' first samples by `sampleinfo`.
    """
    fs = trials[0].stored.fs
    if fs <= MAX_POWER_HZ:
        add_power(contents, structure, [(trial.stored, trial.times_s) for trial in trials])
        return
    axes_s = [np.zeros(1) if trial.times_s is None else trial.times_s for trial in trials]
    lengths = np.array([trial.stored.length for trial in trials])
    offsets = np.cumsum(lengths) - lengths
    starts_s = np.array([axis_s[0] for axis_s in axes_s])
    if not _follow_each_other(starts_s * fs, lengths):  # each trial's time runs from its own trigger
        if firsts is None or not _follow_each_other(firsts, lengths):
            contents.notes.append("its trials overlap or have no common clock, so each is a recording after the last")
            start_s = first_packet_s(structure) or 0.0
            contents.recordings += [
                replace(trial.stored, start_s=start_s + offset / fs)
                for trial, offset in zip(trials, offsets.tolist(), strict=True)
            ]
            return
        starts_s = firsts / fs
    starts_s += (first_packet_s(structure) or max(starts_s[0], 0.0)) - starts_s[0]

    run_offsets = []
    run_starts_s = []
    for offset, start_s, axis_s in zip(offsets, starts_s, axes_s, strict=True):
        runs = np.append(0, steps_at_pauses(axis_s, fs))
        run_offsets.append(offset + runs)
        run_starts_s.append(start_s + (axis_s[runs] - axis_s[0]))
    stored = concatenated([trial.stored for trial in trials])
    contents.recordings += with_pauses(stored, np.concatenate(run_offsets), np.concatenate(run_starts_s))


def _follow_each_other(firsts: Floats, lengths: Ints) -> bool:
    return bool(np.isfinite(firsts).all() and (np.diff(firsts) > lengths[:-1] - 0.5).all())
