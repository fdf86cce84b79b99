"""Name channels as a clinician does, and group lines of text by the channel that they are about."""

import re
from collections import Counter
from collections.abc import Sequence

from betabus.replay.contact_names import NUMBER_WORDS, parse_contacts

_CONTACT = rf"(?:{'|'.join(NUMBER_WORDS)})(?:_?[abc])?"
# A Percept's names. Older reports end them with the number of the amplifier, which says nothing about the signal.
_DEVICE_NAME = re.compile(
    rf"(?:electrode_)?(?P<contacts>{_CONTACT}(?:_(?:and_)?{_CONTACT})?)(?:_ring|_segment)?"
    r"_(?P<side>left|right)(?:_ring|_segment)?(?:_\d)?",
    re.IGNORECASE,
)


def channel_name(channel: str) -> str:
    """Turn `ONE_THREE_LEFT_1` into `Left 1–3`. A name of any other kind is the user's own, and is kept."""
    match = _DEVICE_NAME.fullmatch(channel)
    if match is None:
        return f"Channel {channel}"
    contacts = re.sub(rf"(?i)({'|'.join(NUMBER_WORDS)})([abc])", r"\1_\2", match["contacts"])
    return f"{match['side'].title()} {'–'.join(parse_contacts(contacts))}"


def by_subject(lines: Sequence[str]) -> list[tuple[str, list[str]]]:
    """Gather the lines that start with the same `subject: ` under it. Any other line stands alone."""
    parts = [line.partition(": ") for line in lines]
    counts = Counter(subject for subject, _, rest in parts if rest)
    gathered: dict[str, list[str]] = {}
    for line, (subject, _, rest) in zip(lines, parts, strict=True):
        if rest and counts[subject] > 1:
            gathered.setdefault(subject, []).append(_as_sentence(rest))
        else:
            gathered.setdefault(line, [])
    return list(gathered.items())


def _as_sentence(text: str) -> str:
    if text[0].isascii():
        return text[0].upper() + text[1:]
    return text
