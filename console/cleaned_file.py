"""The file that `betabus clean` writes, and words for what was removed."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from betabus.methods.arrays import Floats
from betabus.schemas import Removed
from betabus.schemas.errors import InputError


@contextmanager
def cleaned_file(path: Path, shape: tuple[int, int]) -> Iterator[Floats]:
    """An array on disk, so a recording need not fit in memory. It gets its name only once it is whole."""
    partial = path.parent / f"{path.name}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        samples = np.lib.format.open_memmap(partial, "w+", np.float64, shape)
        yield samples
        samples.flush()
        partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}; choose another --out") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def describe_removed(removed: Removed | None) -> str:
    if removed is None:
        return "nothing was removed."
    methods, parts = set(removed.methods), []
    if methods & {"periodic", "box", "dbscan"}:
        rates = " and ".join(f"{rate_hz:.2f}" for rate_hz in removed.stim_hz)
        parts.append("stimulation" + (f" at {rates} Hz" if rates else ""))
    if methods & {"box", "dbscan"}:
        parts[-1] += f" ({removed.replaced_share:.1%} of the samples replaced)"
    if "mains" in methods:
        parts.append("mains" + (f" at {removed.mains_hz:.2f} Hz" if removed.mains_hz else ""))
    if "heartbeat" in methods:
        parts.append("a heartbeat" + (f" of {removed.heart_bpm:.0f} a minute" if removed.heart_bpm else ""))
    delay = f" Live, that delays the signal by {removed.delay_s * 1000:.0f} ms." if removed.delay_s else ""
    return f"removed {', '.join(parts)}.{delay}"
