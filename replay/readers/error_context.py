"""Put a file's path in front of whatever goes wrong with it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from betabus.schemas.errors import InputError


@contextmanager
def path_in_errors(path: Path) -> Iterator[None]:
    """Turn bad input, a failed read or a lack of memory into an `InputError` that starts with the path."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except MemoryError:
        raise InputError(f"{path}: it does not fit in this computer's memory; split it") from None
