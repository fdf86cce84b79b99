"""Open a MATLAB file of any version as plain structures, cells, texts and arrays.

Version 7.3 is HDF5, whose arrays are read piece by piece. Earlier versions are held whole.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

from betabus.replay.readers.libraries import import_optional
from betabus.schemas.errors import InputError

KIND = "MATLAB file"
MAX_LOADED_VALUES = 1 << 29  # before version 7.3, which MATLAB itself requires from 2 GB
SMALL_VALUES = 10_000  # beside a chosen variable, those up to this size are loaded too: they may describe it
MAX_DEPTH = 8
MAX_VARIABLES = 100_000


@dataclass(frozen=True)
class Opaque:
    """An `Opaque` stands for an object, such as a table or a datetime, whose content only MATLAB can decode."""

    matlab_class: str


def open_variables(path: Path, wanted: str | None) -> tuple[Any, int]:
    """Return the variables as one structure, and how many large ones beside `wanted` were not loaded."""
    with path.open("rb") as file:
        heading = file.read(128)
    if heading.startswith((b"MATLAB 7.3", b"\x89HDF")):
        return import_optional("h5py").File(path, "r"), 0
    try:
        sizes = {name: math.prod(shape) for name, shape, _ in whosmat(path)}
    except TypeError:  # SciPy cannot list a file with an object, which has no shape
        _check_size(path.stat().st_size // 8)
        return _with_named_object(loadmat(path)), 0
    top = top_name(wanted or "")
    names = [name for name, size in sizes.items() if top not in sizes or name == top or size <= SMALL_VALUES]
    _check_size(sum(sizes[name] for name in names))
    return loadmat(path, variable_names=names), len(sizes) - len(names)


def top_name(name: str) -> str:
    """Return the variable in which a name such as `data.trial{2}` lies."""
    return name.partition(".")[0].partition("{")[0]


def fields(value: Any) -> dict[str, Any] | None:
    """Return a structure's fields, or None if it is no single structure."""
    if opaque(value):
        return None
    if hasattr(value, "keys"):
        return {name: value[name] for name in value if not name.startswith(("_", "#"))}
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        return {name: value.flat[0][name] for name in value.dtype.names}
    return None


def cells(value: Any) -> list[Any] | None:
    """Return the items of a cell array or an array of structures, or the rows of a matrix of characters."""
    if opaque(value) or not hasattr(value, "dtype"):
        return None
    if hasattr(value, "file"):  # HDF5, in which a cell is a reference
        if value.dtype.kind != "O":
            return None
        return [value.file[reference] for reference in np.ravel(value)]
    if value.dtype.names:
        return [value.ravel()[at : at + 1] for at in range(value.size)]
    if value.dtype.kind in "OU" and value.ndim:
        return list(value.ravel())
    return None


def text(value: Any) -> str:
    """Return a row of characters, or nothing if it is something else."""
    if _attribute(value, "MATLAB_class") == "char":
        if _attribute(value, "MATLAB_empty"):
            return ""
        return "".join(map(chr, np.ravel(value)))
    if isinstance(value, np.ndarray) and value.dtype.kind == "U" and value.size == 1:
        return str(value.flat[0])
    return value if isinstance(value, str) else ""


def texts(value: Any) -> list[str]:
    """Return the names in a cell array, or the one name that it is."""
    items = cells(value)
    names = [text(value)] if items is None else [text(item) for item in items]
    return names if any(names) else []


def size(value: Any) -> int:
    """Count the real numbers of an array. Anything else has none."""
    if not hasattr(value, "dtype") or value.dtype.kind not in "fiu" or opaque(value):
        return 0
    if _attribute(value, "MATLAB_empty") or _attribute(value, "MATLAB_class") == "char":
        return 0
    return int(value.size)


def number(value: Any) -> float | None:
    """Return the one finite number that a variable holds, or None."""
    if size(value) != 1:
        return None
    scalar = float(np.ravel(value)[0])
    return scalar if math.isfinite(scalar) else None


def is_transposed(value: Any) -> bool:
    """Tell whether an array is in HDF5, whose axes run the other way round from MATLAB's."""
    return hasattr(value, "file")


def opaque(value: Any) -> Opaque | None:
    """Name the class of an object, which is stored as numbers that are no samples."""
    if isinstance(value, MatlabOpaque):
        described = value.flat[0]
        name = described["s2" if "s2" in (value.dtype.names or ()) else "_Class"]  # by SciPy's version
        return Opaque(_decoded(name))
    if isinstance(value, MatlabObject):
        return Opaque(str(value.classname))
    if isinstance(value, MatlabFunction):
        return Opaque("function_handle")
    if _attribute(value, "MATLAB_object_decode"):
        return Opaque(_attribute(value, "MATLAB_class"))
    return None


def leaves(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yield every value that holds no others, under a name such as `data.trial{2}`. A list of names is one leaf."""
    if depth > MAX_DEPTH:
        return
    inner = children(name, value)
    if inner is None:
        yield name, value
    for inner_name, item in (inner or {}).items():
        yield from leaves(inner_name, item, depth + 1)


def children(name: str, value: Any) -> dict[str, Any] | None:
    """Return what a structure or a cell array holds, by full names. A single cell has the name of its array."""
    structure = fields(value)
    if structure is not None:
        return {f"{name}.{key}" if name else key: item for key, item in structure.items()}
    items = cells(value)
    if items is None or all(map(text, items)):
        return None
    if len(items) == 1:
        return {name: items[0]}
    return {f"{name}{{{at}}}": item for at, item in enumerate(items, start=1)}


def _check_size(values: int) -> None:
    if values > MAX_LOADED_VALUES:
        raise InputError(f"it exceeds the limit of {MAX_LOADED_VALUES:,} values; save it with -v7.3")


def _with_named_object(variables: dict[str, Any]) -> dict[str, Any]:
    """Restore the name of a variable that is an object. SciPy calls it `None`, and keeps the name inside it."""
    if isinstance(variables.get("None"), MatlabOpaque):
        unnamed = variables.pop("None")
        variables[_decoded(unnamed.flat[0]["s0"])] = unnamed
    return variables


def _attribute(value: Any, name: str) -> str:
    return _decoded(getattr(value, "attrs", {}).get(name) or "")


def _decoded(name: object) -> str:
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)
