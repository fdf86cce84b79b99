"""Import the optional libraries that readers use, and translate their errors."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from betabus.replay.contents import ReadOptions
from betabus.schemas.errors import InputError


class MissingExtra(InputError):
    """`MissingExtra` means that the installation is at fault, not the file."""


def import_optional(name: str, extra: str = "formats") -> Any:
    """Import a module, or raise an error that names the extra which installs it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise MissingExtra(f"this needs {package}, from the `{extra}` extra: pip install '.[{extra}]'") from None


@contextmanager
def translate_library_errors(kind: str) -> Iterator[None]:
    """Silence a library's warnings, and turn its errors into one `InputError` about this kind of file.

    The library's own words are not passed on, because they can quote a name from the header.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception:
        raise InputError(f"not a whole, readable {kind}; copy or export it again") from None


def unix_time_s(time: datetime, options: ReadOptions) -> float:
    """Return the Unix seconds of a time in its own zone, or in the patient's if it states none."""
    if time.tzinfo:
        return time.timestamp()
    return wall_clock_s(time, options)


def wall_clock_s(time: datetime, options: ReadOptions) -> float:
    """Return the Unix seconds of a time on the recorder's clock, ignoring any zone that a library attached."""
    return time.replace(tzinfo=ZoneInfo(options.timezone or "UTC")).timestamp()
