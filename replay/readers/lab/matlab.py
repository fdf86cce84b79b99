"""Read a MATLAB file: FieldTrip structures, a Neuro Omega's export, or an array of samples."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from betabus.methods.arrays import Floats
from betabus.replay.channels import distinct_names
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.readers.lab import fieldtrip, neuro_omega
from betabus.replay.readers.lab import matlab_variables as mat
from betabus.replay.readers.lab.arrays import array_recording
from betabus.replay.readers.libraries import translate_library_errors
from betabus.schemas.errors import InputError

RATE_NAMES = ("fs", "srate", "sfreq", "fsample", "sr", "samplerate", "samplingrate", "samplingfrequency")
TIME_NAMES = ("t", "time", "times", "timestamps", "sampleinfo")
LABEL_NAMES = ("label", "labels", "channels", "chnames", "channelnames")
HOW_TO_SAVE = {
    "table": "save it as CSV with writetable",
    "timetable": "save it as CSV with writetimetable",
    "timeseries": "save its Data as a matrix, with the rate in a variable `fs`",
}


def read(path: Path, options: ReadOptions) -> Contents:
    with translate_library_errors(mat.KIND):
        root, unloaded = mat.open_variables(path, options.variable)
        contents = fieldtrip.read_structures(root, options) or neuro_omega.read_export(root, options)
        if contents is None:
            contents = _read_array(root, options)
        else:
            with suppress(InputError):
                contents.former_readings = [_read_array(root, options)]
    contents.left_out.add("variable", "are not the chosen one", unloaded, is_routine=True)
    contents.recordings = [_with_library_errors(recording) for recording in contents.recordings]
    return contents


def _with_library_errors(stored: Recording) -> Recording:
    def read_samples(first: int, stop: int) -> Floats:
        with translate_library_errors(mat.KIND):
            return stored.read(first, stop)

    return replace(stored, read=read_samples)


def _read_array(root: Any, options: ReadOptions) -> Contents:
    variables = dict(islice(mat.leaves("", root), mat.MAX_VARIABLES))
    name = _choose(variables, options.variable)
    rates_hz = filter(None, map(mat.number, _sibling_variables(variables, name, RATE_NAMES)))
    fs = next(rates_hz, options.fs)
    if not fs:
        raise InputError("no variable such as `fs` states the sampling rate; give it with --fs")
    stored = array_recording(lambda: variables[name], fs)
    channels = stored.channels
    for labels in map(mat.texts, _sibling_variables(variables, name, LABEL_NAMES)):
        if len(labels) == len(channels):
            channels = distinct_names(labels)
            break

    contents = Contents(format="MATLAB", recordings=[replace(stored, channels=channels, section=name)])
    other_arrays = sum(mat.size(value) > 1 for value in variables.values()) - 1
    contents.left_out.add("array", "are not the chosen one", other_arrays, is_routine=True)
    objects = _objects(variables)
    if objects and not options.variable:
        contents.notes.append(f"not read: {_describe_object(*objects[0], others=len(objects) - 1)}")
    return contents


def _last_name(name: str) -> str:
    """Return a variable's own name within its structure, in lower case and without underscores."""
    return name.rpartition(".")[2].partition("{")[0].replace("_", "").casefold()


def _choose(variables: dict[str, Any], wanted: str | None) -> str:
    """Return the name of the array of samples, or raise an error that lists the candidates."""
    arrays = [name for name, value in variables.items() if mat.size(value) > 1]
    if wanted in arrays:
        return str(wanted)
    prefixes = (f"{wanted}.", f"{wanted}{{") if wanted else ("",)
    signals = [name for name in arrays if name.startswith(prefixes) and _last_name(name) not in TIME_NAMES]
    if len(signals) == 1:
        return signals[0]
    objects = [(name, opaque) for name, opaque in _objects(variables) if name == wanted or name.startswith(prefixes)]
    if objects and not signals:
        raise InputError(_describe_object(*objects[0], others=len(objects) - 1))
    if not arrays:
        raise InputError("it has no array of real numbers; save the samples as a matrix")
    if signals:
        problem = "it has several arrays"
    elif wanted:
        problem = f"there is no array of samples {wanted!r}"
    else:
        problem = "there is no array of samples in it"
    listed = ", ".join(f"{name} ({_shape(variables[name])})" for name in (signals or arrays)[:20])
    raise InputError(f"{problem}; give --variable one of {listed}")


def _shape(array: Any) -> str:
    return "×".join(str(length) for length in array.shape if length > 1)


def _objects(variables: dict[str, Any]) -> list[tuple[str, mat.Opaque]]:
    """List the objects, with those first that usually hold samples."""
    by_name = {name: mat.opaque(value) for name, value in variables.items()}
    objects = [(name, opaque) for name, opaque in by_name.items() if opaque]
    return sorted(objects, key=lambda pair: pair[1].matlab_class not in HOW_TO_SAVE)


def _describe_object(name: str, opaque: mat.Opaque, *, others: int) -> str:
    if opaque.matlab_class in HOW_TO_SAVE:
        kind = opaque.matlab_class
        cure = HOW_TO_SAVE[kind]
    else:
        kind = f"object of the class {opaque.matlab_class[:64]}"
        cure = "save its samples as a matrix, with the rate in a variable `fs`"
    more = f" (one of {others + 1} objects)" if others else ""
    return f"{name}{more} is a MATLAB {kind}, which only MATLAB can open; {cure}"


def _sibling_variables(variables: dict[str, Any], name: str, last_names: tuple[str, ...]) -> list[Any]:
    """Return the variables with one of these names: first in the structure of `name`, then in those around it."""
    siblings = []
    for candidate in variables:
        structure = candidate[: candidate.rfind(".") + 1]
        if _last_name(candidate) in last_names and name.startswith(structure):
            siblings.append(candidate)
    siblings.sort(key=lambda sibling: -sibling.count("."))
    return [variables[sibling] for sibling in siblings]
