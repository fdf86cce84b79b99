"""An array of samples in a MATLAB file. Version 7.3 is HDF5 and is read piece by piece."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from betabus.methods.arrays import Floats
from betabus.replay.channels import distinct_names
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.readers.lab.arrays import array_recording
from betabus.replay.readers.libraries import import_optional, translate_library_errors
from betabus.schemas.errors import InputError

KIND = "MATLAB file"
MAX_LOADED_VALUES = 1 << 29  # before version 7.3, which MATLAB itself requires from 2 GB
MAX_DEPTH = 8
MAX_VARIABLES = 10_000
RATE_NAMES = ("fs", "srate", "sfreq", "fsample", "sr", "samplerate", "samplingrate", "samplingfrequency")
TIME_NAMES = ("t", "time", "times", "timestamps", "sampleinfo")
LABEL_NAMES = ("label", "labels", "channels", "chnames", "channelnames")


def read(path: Path, options: ReadOptions) -> Contents:
    with translate_library_errors(KIND):
        variables = _variables(path, options.variable)
        name = _choose(variables, options.variable)
        rates_hz = [
            float(np.ravel(each)[0]) for each in _sibling_variables(variables, name, RATE_NAMES) if _size(each) == 1
        ]
    if not (fs := next(iter(rates_hz), options.fs)):
        raise InputError("no variable such as `fs` states the sampling rate; give it with --fs")
    stored = array_recording(lambda: variables[name], fs)

    def read_samples(first: int, stop: int) -> Floats:
        with translate_library_errors(KIND):
            return stored.read(first, stop)

    labels = [each for each in _sibling_variables(variables, name, LABEL_NAMES) if isinstance(each, list)]
    channels = next((distinct_names(each) for each in labels if len(each) == len(stored.channels)), stored.channels)
    return Contents(format="MATLAB", recordings=[replace(stored, channels=channels, read=read_samples, section=name)])


def _variables(path: Path, wanted: str | None) -> dict[str, Any]:
    """By names such as `data.trial{2}`."""
    with path.open("rb") as file:
        heading = file.read(128)
    if heading.startswith((b"MATLAB 7.3", b"\x89HDF")):
        opened = import_optional("h5py").File(path, "r")
        found = _walk("", opened, 0)
    else:
        sizes = {name: math.prod(shape) for name, shape, _ in whosmat(path)}
        top = (wanted or "").partition(".")[0].partition("{")[0]
        names = [name for name, size in sizes.items() if top not in sizes or name == top or size <= MAX_VARIABLES]
        if sum(sizes[name] for name in names) > MAX_LOADED_VALUES:
            raise InputError(f"it exceeds the limit of {MAX_LOADED_VALUES:,} values; save it with -v7.3")
        found = _walk("", loadmat(path, variable_names=names, simplify_cells=True), 0)
    return dict(pair for pair, _ in zip(found, range(MAX_VARIABLES), strict=False))


def _walk(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if depth > MAX_DEPTH:
        return
    if hasattr(value, "keys"):
        for key in (key for key in value if not key.startswith(("_", "#"))):
            yield from _walk(f"{name}.{key}" if name else key, value[key], depth + 1)
    elif (cells := _cells(value)) is None:
        yield name, _text(value) or (np.asarray(value) if np.isscalar(value) else value)
    elif all(texts := [_text(cell) for cell in cells]):
        yield name, texts
    else:
        for number, cell in enumerate(cells, start=1):
            yield from _walk(f"{name}{{{number}}}" if cells[1:] else name, cell, depth + 1)


def _cells(value: Any) -> list[Any] | None:
    if isinstance(value, list):
        return value[:MAX_VARIABLES]
    if not hasattr(value, "dtype") or value.dtype.kind not in "OU":
        return None
    cells = np.ravel(value)[:MAX_VARIABLES].tolist()
    return [value.file[reference] for reference in cells] if hasattr(value, "file") else cells


def _text(value: Any) -> str:
    if getattr(value, "attrs", {}).get("MATLAB_class") == b"char":
        return "".join(map(chr, np.ravel(value)))
    return value if isinstance(value, str) else ""


def _size(value: Any) -> int:
    return int(value.size) if hasattr(value, "dtype") and value.dtype.kind in "fiu" else 0


def _last_name(name: str) -> str:
    return name.rpartition(".")[2].partition("{")[0].replace("_", "").casefold()


def _choose(variables: dict[str, Any], wanted: str | None) -> str:
    arrays = [name for name, value in variables.items() if _size(value) > 1]
    if wanted in arrays:
        return str(wanted)
    inside = (f"{wanted}.", f"{wanted}{{") if wanted else ("",)
    signals = [name for name in arrays if name.startswith(inside) and _last_name(name) not in TIME_NAMES]
    if len(signals) == 1:
        return signals[0]
    if not arrays:
        raise InputError("it has no array of real numbers; save the samples as a matrix")
    problem = (
        "it has several arrays" if signals else f"there is no array of samples {repr(wanted) if wanted else 'in it'}"
    )
    listed = ", ".join(f"{name} ({'×'.join(map(str, variables[name].shape))})" for name in (signals or arrays)[:20])
    raise InputError(f"{problem}; give --variable one of {listed}")


def _sibling_variables(variables: dict[str, Any], name: str, last_names: tuple[str, ...]) -> list[Any]:
    """Those of the same structure first, then those of the structures around it."""
    near = [
        each for each in variables if _last_name(each) in last_names and name.startswith(each[: each.rfind(".") + 1])
    ]
    return [variables[each] for each in sorted(near, key=lambda each: -each.count("."))]
