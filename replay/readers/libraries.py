"""What the readers that use another library share."""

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
    """The installation is at fault, not the file."""


def import_optional(name: str, extra: str = "formats") -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        package = name.partition(".")[0]
        raise MissingExtra(f"this needs {package}, from the `{extra}` extra: pip install '.[{extra}]'") from None


@contextmanager
def translate_library_errors(kind: str) -> Iterator[None]:
    """Libraries raise whatever they trip on. Their words are not passed on, because they can quote a header's name."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception:
        raise InputError(f"not a whole, readable {kind}; copy or export it again") from None


def wall_clock_s(time: datetime, options: ReadOptions) -> float:
    """Of a time that was read off the recorder's clock, whatever zone a library has attached."""
    return time.replace(tzinfo=ZoneInfo(options.timezone or "UTC")).timestamp()
