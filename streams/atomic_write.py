"""Write a file so that no reader, and no crash, ever finds half of it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomic_write(path: Path, mode: int = 0o666) -> Iterator[Path]:
    """Yield an empty file beside `path`, which takes its place if the block ends well."""
    partial = path.parent / f".{path.name}.partial-{os.getpid()}"
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        partial.touch(mode)
        yield partial
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()
