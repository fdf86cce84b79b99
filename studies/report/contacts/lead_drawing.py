"""Draw a lead from the side, with its levels spaced as on the model and its segments unrolled beside it."""

from dataclasses import dataclass, field
from typing import Any

import plotly.graph_objects as go

from betabus.agents.contacts.rankings import has_order, ranked_names
from betabus.agents.contacts.survey_checks import DEVICE_RANKS
from betabus.methods.contacts.leads import Lead, is_segment, lead_level_of
from betabus.schemas import Ranking
from betabus.studies.report.parts.section import BLUE, GREY, INK, RED, new_figure, translucent
from betabus.studies.wording.rankings import RankedLead

# Positions across the figure, which is WIDTH wide.
WIDTH = 10.0
SHAFT = (1.7, 2.9)
FIRST_SEGMENT = 3.6
SEGMENT_WIDTH = 1.25
DEVICE = 8.7  # the column of the device's own ranks

OPACITIES = (1.0, 0.45, 0.14)  # of the first, the second, and the others
PLACES = ("1st", "2nd", "3rd")
_DEVICE_WORDS = {word: word for word in DEVICE_RANKS} | {"insufficient_signal_separation": "not separated"}

Span = tuple[float, float]


@dataclass(frozen=True)
class DrawnOrder:
    """A `DrawnOrder` lists the levels or the segments, best first."""

    names: list[str]
    is_reliable: bool
    faulty: list[str]


@dataclass
class LeadDrawing:
    """A `LeadDrawing` gathers shapes and labels first, because Plotly checks all shapes whenever one is added."""

    shapes: list[dict[str, Any]] = field(default_factory=list)
    annotations: list[dict[str, Any]] = field(default_factory=list)

    def shaft(self, tip_mm: float, top_mm: float) -> None:
        left, right = SHAFT
        path = f"M{left},{top_mm} V{tip_mm + 0.8} C{left},{tip_mm} {right},{tip_mm} {right},{tip_mm + 0.8} V{top_mm}"
        self.shapes.append(
            {"type": "path", "path": path, "fillcolor": "#f4f4f4", "line": {"color": "#999", "width": 1}}
        )

    def contact(self, x: Span, y: Span, name: str, order: DrawnOrder) -> None:
        """Draw a contact with its place in the order. The better it is, the darker."""
        fill = "#fff"
        text = "-"
        ink = INK
        if name in order.faulty:
            fill = translucent(RED, 0.3)
            text = "fault"
        elif name in order.names:
            place = order.names.index(name)
            fill = translucent(BLUE if order.is_reliable else GREY, OPACITIES[min(place, 2)])
            text = PLACES[place] if place < 3 else f"{place + 1}th"
            ink = INK if place else "#fff"
        corners = {"x0": x[0], "x1": x[1], "y0": y[0], "y1": y[1]}
        self.shapes.append({"type": "rect", **corners, "fillcolor": fill, "line": {"color": "#555", "width": 1}})
        self.label(sum(x) / 2, sum(y) / 2, f"{name}<br>{text}" if is_segment(name) else text, font={"color": ink})

    def label(self, x: float, y: float, text: str, **style: Any) -> None:
        if text:
            self.annotations.append({"x": x, "y": y, "text": text, "showarrow": False, **style})

    def heading(self, x: float, text: str) -> None:
        self.label(x, 1, text, yref="paper", yanchor="bottom")


def draw_lead(geometry: Lead, lead: RankedLead) -> go.Figure:
    levels = lead.by_method("pattern") or lead.by_method("device")
    segments = lead.by_method("segments") or lead.by_method("device-segments")
    sketch = LeadDrawing()
    device = _device_words(lead)
    half_mm = geometry.contact_mm / 2
    tip_mm = -half_mm - 1.2
    top_mm = geometry.depth_mm(geometry.levels - 1) + half_mm + 0.6
    sketch.shaft(tip_mm, top_mm)
    sketch.heading(sum(SHAFT) / 2, "Levels")
    sketch.heading(FIRST_SEGMENT + 1.46 * SEGMENT_WIDTH, "Segments" if segments else "")
    sketch.heading(DEVICE, "The device" if device else "")
    for level in range(geometry.levels):
        depth_mm = geometry.depth_mm(level)
        segment_names = list(filter(is_segment, geometry.contacts_at(level)))
        height_mm = (depth_mm - half_mm, depth_mm + half_mm)
        sketch.label(SHAFT[0] / 2, depth_mm, f"Level {level}")
        sketch.contact(SHAFT, height_mm, str(level), _drawn_order(levels, lead))
        for column, name in enumerate(segment_names if segments else ()):
            left = FIRST_SEGMENT + column * SEGMENT_WIDTH
            sketch.contact((left, left + 0.92 * SEGMENT_WIDTH), height_mm, name, _drawn_order(segments, lead))
        words = [
            device.get(str(level), ""),
            *(f"{name} highest" for name in segment_names if device.get(name) == "highest"),
        ]
        sketch.label(DEVICE, depth_mm, "<br>".join(filter(None, words)))
    return new_figure(
        "",
        "",
        height=360,
        margin={"l": 5, "r": 5, "t": 25, "b": 5},
        xaxis={"visible": False, "range": [0, WIDTH], "fixedrange": True},
        yaxis={"visible": False, "range": [tip_mm, top_mm], "fixedrange": True},
        shapes=sketch.shapes,
        annotations=sketch.annotations,
    )


def _drawn_order(ranking: Ranking | None, lead: RankedLead) -> DrawnOrder:
    """Return the order that the verdict advises, or else the ranking's own."""
    contacts = lead.main.faulty_contacts
    faulty = contacts + [str(lead_level_of(contact)) for contact in contacts]
    if ranking and ranking.advised_levels:
        return DrawnOrder([str(level) for level in ranking.advised_levels], ranking.reliable, faulty)
    if ranking and has_order(ranking):
        return DrawnOrder(ranked_names(ranking), ranking.reliable, faulty)
    return DrawnOrder([], False, faulty)


def _device_words(lead: RankedLead) -> dict[str, str]:
    """Return the device's class of each contact. Only known words are drawn, because Plotly reads text as markup."""
    words = {}
    for ranking in lead.shown:
        for contact, word in zip(ranked_names(ranking), ranking.device_ranks, strict=False):
            words[contact] = _DEVICE_WORDS.get(word, "not ranked")
    return words
