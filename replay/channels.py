"""Channels chosen by name, and bipolar pairs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Recording, Timeline
from betabus.schemas.errors import InputError

MAX_NAME_LENGTH = 128


def select_recording(recording: Recording, wanted: Sequence[str]) -> Recording:
    """`A-B` is A minus B, unless a channel has that very name."""
    names = recording.channels
    picks = list(dict.fromkeys(_resolve(name, names) for name in wanted or recording.default_channels or names))

    def read(first: int, stop: int) -> Floats:
        block = recording.read(first, stop)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.array([block[pick[0]] - block[pick[1]] if pick[1:] else block[pick[0]] for pick in picks])

    chosen = tuple(_checked("-".join(names[row] for row in pick)) for pick in picks)
    return replace(recording, channels=chosen, read=read, default_channels=())


def select_timelines(timelines: list[Timeline], wanted: Sequence[str]) -> list[Timeline]:
    names = [_checked(timeline.channel) for timeline in timelines]
    if not wanted or not timelines:
        return timelines
    rows = [_find(name, names) for name in wanted]
    if None in rows:
        raise _unknown(wanted[rows.index(None)], names)
    return [timeline for row, timeline in enumerate(timelines) if row in rows]


def _resolve(name: str, names: Sequence[str]) -> tuple[int, ...]:
    if (row := _find(name, names)) is not None:
        return (row,)
    for dash in (at for at, character in enumerate(name) if character == "-"):
        plus, minus = _find(name[:dash], names), _find(name[dash + 1 :], names)
        if plus is not None and minus is not None:
            return plus, minus
    raise _unknown(name, names)


def _find(name: str, names: Sequence[str]) -> int | None:
    if name in names:
        return names.index(name)
    return next((row for row, each in enumerate(names) if each.casefold() == name.strip().casefold()), None)


def _unknown(name: str, names: Sequence[str]) -> InputError:
    listed = ", ".join(names[:20]) + (" …" if len(names) > 20 else "")
    return InputError(f"there is no channel {name!r}; give --channel one of {listed}")


def _checked(name: str) -> str:
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"the channel name {name[:30]!r}… is longer than {MAX_NAME_LENGTH} characters")
    return name
