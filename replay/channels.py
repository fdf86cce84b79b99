"""Choose a file's channels by name, and derive bipolar pairs from them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import BLOCK_VALUES, Contents, Recording
from betabus.schemas.errors import InputError

MAX_NAME_LENGTH = 128
MAX_LISTED_NAMES = 20  # in an error message

Pick = tuple[int, ...]  # a row, or the two rows of a pair


def select_channels(contents: Contents, wanted: Sequence[str]) -> None:
    """Reduce the contents to the wanted channels, or to the default ones if none is named.

    `A-B` means A minus B, unless a channel has that very name. Parts with none of the wanted channels are dropped.
    """
    power_names = [timeline.channel for timeline in contents.timelines]
    power_names += [stream.channel for stream in contents.power_streams]
    names = list(power_names)
    for recording in contents.recordings:
        names += recording.channels
    names = list(dict.fromkeys(names))
    for name in wanted:
        is_recorded = any(_resolve(name, recording.channels) for recording in contents.recordings)
        if _find(name, power_names) is None and not is_recorded:
            raise _unknown_channel_error(name, names)

    power_rows = [_find(name, power_names) for name in wanted or power_names]
    used = {power_names[row] for row in power_rows if row is not None}
    contents.timelines = [timeline for timeline in contents.timelines if _check_name(timeline.channel) in used]
    contents.power_streams = [stream for stream in contents.power_streams if stream.channel in used]

    recordings = contents.recordings
    contents.recordings = []
    for recording in recordings:
        picks = _picks(recording, wanted)
        if picks:
            contents.recordings.append(_with_picked_channels(recording, picks))
        for pick in picks:
            used.update(recording.channels[row] for row in pick)
    if wanted:
        contents.therapy = [history for history in contents.therapy if history.channel in used]
    contents.unused_channels += [name for name in names if name not in used]


def resolve_channels(wanted: Sequence[str], names: Sequence[str]) -> dict[str, Pick]:
    """Return the row or rows of each wanted channel, under its name as the file spells it."""
    picks = [_resolve(name, names) for name in wanted]
    for name, pick in zip(wanted, picks, strict=True):
        if not pick:
            raise _unknown_channel_error(name, names)
    return {_name(pick, names): pick for pick in picks}


def pick_rows(samples: Floats, picks: Sequence[Pick]) -> Floats:
    """Return one row for each pick: a channel as it is, or the first of a pair minus the second."""
    rows = []
    with np.errstate(invalid="ignore", over="ignore"):
        for pick in picks:
            if len(pick) == 1:
                rows.append(samples[pick[0]])
            else:
                rows.append(samples[pick[0]] - samples[pick[1]])
    return np.array(rows)


def distinct_names(names: Sequence[str]) -> tuple[str, ...]:
    """Make names distinct, with the row number in place of a blank name and after a repeated one."""
    named = [name.strip() or str(row) for row, name in enumerate(names)]
    return tuple(name if named.count(name) == 1 else f"{name} ({row})" for row, name in enumerate(named))


def _picks(recording: Recording, wanted: Sequence[str]) -> list[Pick]:
    """Return the distinct picks of the wanted channels that this recording has, or else of its default channels."""
    if not wanted and recording.on_request:
        return []
    names = wanted or recording.default_channels or recording.channels
    picks = [_resolve(name, recording.channels) for name in names]
    return [pick for pick in dict.fromkeys(picks) if pick]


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
    """Return the row of a channel, the two rows of a pair such as `A-B`, or nothing if the name is unknown."""
    row = _find(name, names)
    if row is not None:
        return (row,)
    dashes = [at for at, character in enumerate(name) if character == "-"]
    for dash in dashes:  # the channels' own names may have dashes too
        plus = _find(name[:dash], names)
        minus = _find(name[dash + 1 :], names)
        if plus is not None and minus is not None:
            return plus, minus
    return ()


def _find(name: str, names: Sequence[str]) -> int | None:
    """Return the row that has this name, in any letter case if none matches exactly."""
    if name in names:
        return names.index(name)
    return next((row for row, candidate in enumerate(names) if candidate.casefold() == name.strip().casefold()), None)


def _unknown_channel_error(name: str, names: Sequence[str]) -> InputError:
    listed = ", ".join(names[:MAX_LISTED_NAMES])
    if len(names) > MAX_LISTED_NAMES:
        listed += " …"
    cure = f"give --channel one of {listed}" if names else "the file has no signal, so leave out --channel"
    return InputError(f"there is no channel {name!r}; {cure}")


def _name(pick: Pick, names: Sequence[str]) -> str:
    return _check_name("-".join(names[row] for row in pick))


def _check_name(name: str) -> str:
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"the channel name {name[:30]!r}… is longer than {MAX_NAME_LENGTH} characters")
    return name
