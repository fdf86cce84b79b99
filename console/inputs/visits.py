"""Check what `betabus visit` was given, and name each fault by its flag."""

import re
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

import msgspec

from betabus.replay.contact_names import parse_pair
from betabus.schemas import Visit
from betabus.schemas.errors import InputError
from betabus.streams.storage.archive import default_archive, open_archive

_FLAGS = {
    "beta_min": "--beta-min",
    "beta_max": "--beta-max",
    "share_below": "--share-below",
    "share_above": "--share-above",
    "amplitude_min_ma": "--amin-ma",
    "amplitude_max_ma": "--amax-ma",
    "sensing_hz": "--sensing-hz",
}


def parse_visit_time(text: str | None, timezone: str | None) -> float:
    """Return seconds since the epoch. A date alone is its noon, which is on that date in nearly every time zone."""
    if not text:
        return datetime.now(UTC).timestamp()
    is_date_alone = len(text) <= len("2025-03-31")
    try:
        time = datetime.fromisoformat(f"{text}T12:00" if is_date_alone else text)
    except ValueError:
        raise InputError(f"--time {text!r} is not like 2025-03-31 or 2025-03-31T14:30") from None
    if time.tzinfo is None:
        time = time.replace(tzinfo=ZoneInfo(timezone or "UTC"))
    return time.timestamp()


def parse_group(text: str | None) -> str | None:
    """Return the group's letter. A group's name is refused, because it may say who the patient is."""
    if text is None:
        return None
    match = re.fullmatch(r"(?:GROUP[ _-]?)?([A-Z]|\d{1,2})", text.strip().upper())
    if not match:
        raise InputError("--group must be the group's letter or number, such as A")
    return match[1]


def parse_sensing_pair(text: str | None) -> str | None:
    """Spell a pair as the readers do, with the lower contact first."""
    if text is None:
        return None
    pair = parse_pair(text)
    if pair is None:
        raise InputError(f"--sensing-pair {text!r} is not two contacts, such as 0-2")
    return "-".join(pair)


def make_visit(fields: dict[str, Any], threshold: float | None) -> Visit:
    """Build the visit from its fields. A single threshold sets the mode and both thresholds."""
    flags = dict(_FLAGS)
    has_pair = fields["beta_min"] is not None or fields["beta_max"] is not None
    if threshold is not None:
        if has_pair:
            raise InputError("give either --threshold, or --beta-min and --beta-max")
        if fields["mode"] not in (None, "single"):
            raise InputError(f"--threshold is for --mode single; give --beta-min and --beta-max for {fields['mode']}")
        fields = fields | {"mode": "single", "beta_min": threshold, "beta_max": threshold}
        flags |= {"beta_min": "--threshold", "beta_max": "--threshold"}
    elif not has_pair and not fields["follows"]:
        _check_needs_no_thresholds(fields["mode"], fields["delivery"])
    if fields["follows"] == fields["channel"]:
        raise InputError("--follows must name the other side, not the --channel itself")
    try:
        return msgspec.convert(fields, Visit)
    except msgspec.ValidationError as error:
        raise InputError(f"the visit is not valid: {_with_flags(str(error), flags)}") from None


def archive_warning(visit: Visit) -> str | None:
    """Return a warning if the archive has no data for the visit's channel. With no archive there is none."""
    path = default_archive()
    if not path.is_file():
        return None
    try:
        with open_archive(path) as archive:
            channels = {day.channel for day in archive.days(visit.patient)}
    except InputError as error:
        return f"the channel was not checked: {error}"
    if visit.channel in channels:
        return None
    if not channels:
        return f"the archive has no data of {visit.patient} yet; check --patient"
    others = ", ".join(sorted(channels))
    return f"the archive has no data for channel {visit.channel!r}, only for {others}; check --channel"


def _check_needs_no_thresholds(mode: str | None, delivery: str | None) -> None:
    """Refuse a visit without thresholds if its mode needs them, or if it states nothing else."""
    if mode == "single":
        raise InputError("--mode single needs --threshold")
    if mode not in (None, "continuous"):
        raise InputError(f"--mode {mode} needs --beta-min and --beta-max")
    if not (mode or delivery):
        raise InputError(
            "give --beta-min and --beta-max, or one of --threshold, --mode continuous, --therapy, --follows"
        )


def _with_flags(message: str, flags: dict[str, str]) -> str:
    """Reword msgspec's validation message, with the command's flags in place of the fields' names."""
    problem, _, name = message.removesuffix("`").partition(" - at `$.")
    if name:
        flag = flags.get(name, f"--{name}")
        problem = problem.replace("`float`", "a number").replace("`str`", "a text")
        return f"{flag}: {problem}"
    return re.sub(r"\w+_\w+", lambda word: flags.get(word[0], word[0]), message)
