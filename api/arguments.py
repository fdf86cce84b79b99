"""Check a caller's arguments, and word errors and notes for Python in place of the command line."""

import numbers
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from decimal import Decimal

import msgspec
import numpy as np

from betabus.schemas.errors import InputError
from betabus.schemas.settings import Settings, parse_settings

# The readers and studies name a cure by its flag. In Python, the cure is the keyword that stands for it.
_RENAMED_FLAGS = {
    "channel": "channels",
    "time-column": "time_columns",
    "amin-ma": "amplitude_min_ma",
    "amax-ma": "amplitude_max_ma",
}
_FLAG = re.compile(
    r"(?<!\S)--(patient|fs|channel|timezone|stim-hz|day-first|variable|time-column|amplitude-column|contacts|lead"
    r"|beta-min|beta-max|threshold|amin-ma|amax-ma|continuous-ma|sensing-hz)(?![\w-])"
)


def with_keywords(text: str) -> str:
    """Replace each flag in a text by its keyword."""

    def keyword(flag: re.Match[str]) -> str:
        name = _RENAMED_FLAGS.get(flag[1], flag[1].replace("-", "_"))
        return f"`{name}`"

    return _FLAG.sub(keyword, text)


@contextmanager
def keywords_in_errors() -> Iterator[None]:
    """Decorate a function, so that its `InputError` names keywords and not flags."""
    try:
        yield
    except InputError as error:
        error.args = (with_keywords(str(error)),)
        raise


def warn(texts: Iterable[str]) -> None:
    """Issue each note as a warning that points at the caller's own line."""
    level = 1
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("betabus.", "contextlib")):
        frame = frame.f_back
        level += 1
    for text in dict.fromkeys(texts):
        warnings.warn(with_keywords(text), stacklevel=level)


def settings_from_mapping(given: Mapping[str, object] | None) -> Settings:
    """Parse a mapping from the names of `--set` to their values."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError('`settings` must map names to values, such as {"bursts.beta_hz": 20}')
    assignments = []
    for name, value in (given or {}).items():
        if isinstance(value, np.generic | np.ndarray):
            value = value.tolist()
        try:
            assignments.append(f"{name}={msgspec.json.encode(value).decode()}")
        except TypeError:
            raise InputError(f"{name} cannot be a {type(value).__name__}") from None
    return parse_settings(assignments)


def as_names(given: Iterable[object]) -> tuple[str, ...]:
    """Return names as text. A single name or row number needs no list."""
    if given is None:
        return ()
    if isinstance(given, str | numbers.Integral):
        return (str(given),)
    return tuple(map(str, given))


def as_number(value: object, keyword: str) -> float | None:
    """Return an optional argument as a float."""
    if value is None:
        return None
    if isinstance(value, np.ndarray) and value.ndim == 0:  # as `numpy.load` gives a saved number
        value = value.item()
    if not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"`{keyword}` must be a number, and it is a {type(value).__name__}")
    return float(value)


def check_choice(value: object, keyword: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"`{keyword}` cannot be {value!r}; give one of {', '.join(choices)}")
