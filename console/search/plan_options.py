"""Parse bounds, settings and numbers from the text that an operator types."""

import re
from typing import TypeVar

import msgspec

from betabus.schemas import StimSetting
from betabus.schemas.errors import InputError

DEFAULT_STEPS = {"frequency_hz": 5.0, "pulse_width_us": 10.0, "amplitude_ma": 0.1}
# These words may be typed in a setting and are dropped, as in "130 Hz, 60 µs, 2.5 mA on contact 1".
UNITS = re.compile(r"(?<=[\d ])(hz|[µμu]s|ma)\b,?|\b(on )?contact\b", re.IGNORECASE)

T = TypeVar("T")


def parse_bounds(bounds: dict[str, str | None], has_contacts: bool) -> dict[str, object]:
    """Return each parameter's low, high and step. All three parameters and a contact must be given."""
    missing = [_flag(name) for name, text in bounds.items() if not text]
    if not has_contacts:
        missing.append("--contact")
    if missing:
        raise InputError(f"a new search needs the clinician's bounds: give {', '.join(missing)}")
    return {name: _bounds(name, str(text)) for name, text in bounds.items()}


def parse_setting(text: str, like: StimSetting | None, contacts: list[str]) -> StimSetting | None:
    """Parse Hz, µs, mA and contact, or return None for `off`. What is left out at the end is as in `like`."""
    if text.strip().casefold() in ("off", "baseline"):
        return None
    words = UNITS.sub(" ", text).split(maxsplit=3)
    fields: dict[str, object] = {}
    if len(contacts) == 1:
        fields["contact"] = contacts[0]
    if like:
        fields |= msgspec.structs.asdict(like)
    fields |= dict(zip(DEFAULT_STEPS, map(parse_number, words[:3]), strict=False))
    if len(words) > 3:
        fields["contact"] = words[3].strip()
    if not words or len(fields) < len(StimSetting.__struct_fields__):
        raise InputError("give Hz, µs, mA and the contact, such as 130 60 2.5 " + contacts[0])
    if fields["contact"] not in contacts:
        raise InputError(f"this search has no contact {fields['contact']}, only {', '.join(contacts)}")
    return validate_fields(fields, StimSetting)


def parse_number(text: str) -> float:
    """Parse a number with a decimal point or comma. One such as 1,000 could mean either, and is refused."""
    if re.fullmatch(r"[1-9]\d{0,2},\d{3},?", text):
        raise InputError(f"{text!r} may have a decimal comma or a thousands separator; write it with a point, or none")
    try:
        return float(text.rstrip(",").replace(",", "."))
    except ValueError:
        raise InputError(f"{text[:40]!r} is not a number") from None


def validate_fields(fields: dict[str, object], kind: type[T]) -> T:
    """Convert the fields to a `kind`, and reword msgspec's complaint as an input error."""
    try:
        return msgspec.convert(fields, kind)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$.")
        problem = problem.replace("Expected `float`", "must be").replace("Expected `int`", "must be")
        raise InputError(f"{place.rstrip('`')}: {problem}" if place else problem) from None


def _bounds(name: str, text: str) -> dict[str, float]:
    """Parse one value, `LOW:HIGH` or `LOW:HIGH:STEP`. A dash may stand for a colon."""
    parts = re.split(r"\s*(?::|(?<=\d)\s*[-–])\s*", text.strip())
    try:
        numbers = [parse_number(part) for part in parts]
    except InputError:
        numbers = []
    if not 1 <= len(numbers) <= 3:
        raise InputError(f"{_flag(name)} must be one value, LOW:HIGH or LOW:HIGH:STEP, and not {text!r}")
    if len(numbers) == 1:
        return dict.fromkeys(("low", "high", "step"), numbers[0])
    return dict(zip(("low", "high", "step"), [*numbers, DEFAULT_STEPS[name]], strict=False))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
