"""Define the lines that a day is drawn against: the device's thresholds, or else the channel's usual range."""

from typing import NamedTuple

from betabus.studies.report.parts.section import GREY, ORANGE, PALE, SKY


class Look(NamedTuple):
    """A `Look` holds the names and colours with which one kind of limits is drawn."""

    lines: tuple[tuple[str, str], ...]  # each line's name and colour, the lower first
    dash: str
    bands: tuple[tuple[str, str], ...]  # the name and colour of the time below, between and above
    subject: str


DUAL = Look(
    lines=(("βmin", SKY), ("βmax", ORANGE)),
    dash="solid",
    bands=(("Below βmin", SKY), ("Between", PALE), ("Above βmax", ORANGE)),
    subject="the thresholds",
)
SINGLE = Look(
    lines=(("Threshold", "#8A6100"),),
    dash="solid",
    bands=(("Below the threshold", "#A5D5F2"), ("", PALE), ("Above the threshold", "#F2C566")),
    subject="the threshold",
)
# Grey and dotted, so that no one takes it for a setting of the device.
USUAL_RANGE = Look(
    lines=(("Usual range", GREY), ("Usual range", GREY)),
    dash="dot",
    bands=(("Below its usual range", "#A9B4C2"), ("Within", PALE), ("Above its usual range", "#66717F")),
    subject="its usual range",
)


class Limits(NamedTuple):
    """`Limits` are a day's thresholds, equal if there is only one, or its usual range if `provisional`."""

    low: float
    high: float
    provisional: bool = False

    @property
    def look(self) -> Look:
        if self.provisional:
            return USUAL_RANGE
        if self.low == self.high:
            return SINGLE
        return DUAL
