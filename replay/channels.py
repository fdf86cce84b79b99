"""Channels chosen by name, and bipolar pairs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import BLOCK_VALUES, Contents, Recording
from betabus.schemas.errors import InputError

MAX_NAME_LENGTH = 128

Pick = tuple[int, ...]  # a row, or the two rows of a pair


def select_channels(contents: Contents, wanted: Sequence[str]) -> None:
    """`A-B` is A minus B, unless a channel has that very name. Parts with none of the wanted channels go."""
    series = [each.channel for each in contents.timelines] + [each.channel for each in contents.power_streams]
    names = list(dict.fromkeys([*series, *(name for each in contents.recordings for name in each.channels)]))
    for name in wanted:
        if _find(name, series) is None and not any(_resolve(name, each.channels) for each in contents.recordings):
            raise _unknown_channel_error(name, names)

    used = {series[row] for name in wanted or series if (row := _find(name, series)) is not None}
    contents.timelines = [each for each in contents.timelines if _check_name(each.channel) in used]
    contents.power_streams = [each for each in contents.power_streams if each.channel in used]
    recordings, contents.recordings = contents.recordings, []
    for recording in recordings:
        by_default = () if recording.on_request else recording.default_channels or recording.channels
        picks = [pick for name in wanted or by_default if (pick := _resolve(name, recording.channels))]
        if picks:
            contents.recordings.append(_with_picked_channels(recording, list(dict.fromkeys(picks))))
            used.update(recording.channels[row] for pick in picks for row in pick)
    if wanted:
        contents.therapy = [each for each in contents.therapy if each.channel in used]
    contents.unused_channels += [name for name in names if name not in used]


def resolve_channels(wanted: Sequence[str], names: Sequence[str]) -> dict[str, Pick]:
    if unknown := [name for name in wanted if not _resolve(name, names)]:
        raise _unknown_channel_error(unknown[0], names)
    return {_name(pick, names): pick for pick in (_resolve(name, names) for name in wanted)}


def pick_rows(samples: Floats, picks: Sequence[Pick]) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.array([samples[pick[0]] - samples[pick[1]] if pick[1:] else samples[pick[0]] for pick in picks])


def distinct_names(names: Sequence[str]) -> tuple[str, ...]:
    """Row numbers in place of blank names, and after repeated ones."""
    named = [name.strip() or str(row) for row, name in enumerate(names)]
    return tuple(name if named.count(name) == 1 else f"{name} ({row})" for row, name in enumerate(named))


def _with_picked_channels(recording: Recording, picks: list[Pick]) -> Recording:
    step = max(BLOCK_VALUES // len(recording.channels), 1)  # one channel of hundreds must not load them all at once

    def read(first: int, stop: int) -> Floats:
        stop = min(stop, recording.length)
        samples = np.empty((len(picks), max(stop - first, 0)))
        for at in range(first, stop, step):
            samples[:, at - first : at - first + step] = pick_rows(recording.read(at, min(at + step, stop)), picks)
        return samples

    chosen = tuple(_name(pick, recording.channels) for pick in picks)
    return replace(recording, channels=chosen, read=read, default_channels=(), on_request=False)


def _resolve(name: str, names: Sequence[str]) -> Pick:
    if (row := _find(name, names)) is not None:
        return (row,)
    for dash in (at for at, character in enumerate(name) if character == "-"):
        plus, minus = _find(name[:dash], names), _find(name[dash + 1 :], names)
        if plus is not None and minus is not None:
            return plus, minus
    return ()


def _find(name: str, names: Sequence[str]) -> int | None:
    if name in names:
        return names.index(name)
    return next((row for row, each in enumerate(names) if each.casefold() == name.strip().casefold()), None)


def _unknown_channel_error(name: str, names: Sequence[str]) -> InputError:
    listed = ", ".join(names[:20]) + (" …" if len(names) > 20 else "")
    cure = f"give --channel one of {listed}" if names else "the file has no signal, so leave out --channel"
    return InputError(f"there is no channel {name!r}; {cure}")


def _name(pick: Pick, names: Sequence[str]) -> str:
    return _check_name("-".join(names[row] for row in pick))


def _check_name(name: str) -> str:
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"the channel name {name[:30]!r}… is longer than {MAX_NAME_LENGTH} characters")
    return name
