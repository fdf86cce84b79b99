"""Define what a section of the report consists of, and the look that its charts share."""

from dataclasses import dataclass, field
from typing import Any, Literal

import plotly.graph_objects as go

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
GREY = "#666666"
SKY = "#56B4E9"
NAVY = "#1F4568"
INK = "#1C2430"
PALE = "#E4E8ED"
FONT = '-apple-system, "Segoe UI", Roboto, Helvetica, Arial, sans-serif'

Tone = Literal["alert", "warning", "good", "neutral"]
Width = Literal["full", "wide", "half", "narrow"]  # of a row; a small screen gives every chart its own
Style = Literal["section", "part", "folded"]  # the last two stand under the section before them


@dataclass(frozen=True)
class Chart:
    """A `Chart` is a figure with its title and caption.

    Users' text belongs in the title or the caption, which are escaped. In the figure, Plotly would read it as markup.
    """

    title: str
    caption: str
    figure: go.Figure
    width: Width = "full"


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    is_dense: bool = False  # of short cells, which are not wrapped


@dataclass(frozen=True)
class Fact:
    """A `Fact` is one labelled figure on a card."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Card:
    """A `Card` shows a channel's status at the top of a patient's page, with the few figures behind it."""

    headline: str
    label: str
    tone: Tone
    context: str
    facts: list[Fact]
    notes: list[str]
    details: list[str]
    alerts: list[str]  # for the terminal and the API; on the page, the details say the same


@dataclass
class Section:
    """A `Section` is one part of a patient's report.

    Its cards and findings open the patient's page. The rest follows under the title, if there is anything to show.
    """

    findings: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    title: str = ""
    notes: list[str] = field(default_factory=list)
    cards: list[Card] = field(default_factory=list)
    style: Style = "section"
    prints_notes: bool = True  # in the terminal, after the findings


def filled_columns(rows: list[dict[str, str]]) -> list[str]:
    """Return the headings of the columns in which any row has text. Each row has its cells by heading."""
    header = []
    for name in rows[0]:
        if any(row[name] for row in rows):
            header.append(name)
    return header


def cells_under(header: list[str], rows: list[dict[str, str]]) -> list[list[str]]:
    """Return each row's cells in the order of these headings."""
    cells = []
    for row in rows:
        cells.append([row[name] for name in header])
    return cells


def new_figure(x_title: str, y_title: str, **layout: Any) -> go.Figure:
    """Return an empty figure in the report's look. `layout` overrides it."""
    axis = {"showline": True, "linecolor": "#aab2bd", "gridcolor": "#eef1f4", "zeroline": False, "automargin": True}
    return go.Figure(
        layout={
            "template": "none",
            "height": 320,
            "margin": {"l": 60, "r": 14, "t": 34, "b": 46 if x_title else 40},
            "font": {"family": FONT, "size": 12, "color": INK},
            "legend": {"orientation": "h", "yanchor": "bottom", "y": 1.02, "x": 0, "traceorder": "normal"},
            "xaxis": {"title": {"text": x_title, "font": {"size": 12}, "standoff": 8}, **axis},
            "yaxis": {"title": {"text": y_title, "font": {"size": 12}, "standoff": 8}, **axis},
        }
    ).update_layout(**layout)


def colour_bar(title: str) -> dict[str, Any]:
    return {"title": {"text": title, "side": "right", "font": {"size": 12}}, "thickness": 10, "outlinewidth": 0}


def stepped_scale(colours: list[str]) -> list[tuple[float, str]]:
    """Return a colour scale with an equal step for each colour, for a heat map of categories."""
    scale = []
    for number, colour in enumerate(colours):
        scale += [(number / len(colours), colour), ((number + 1) / len(colours), colour)]
    return scale


def add_colour_legend(figure: go.Figure, labels: list[str], colours: list[str]) -> None:
    """Add a square to the legend for each category of a heat map, which has no legend of its own."""
    for label, colour in zip(labels, colours, strict=True):
        marker = {"symbol": "square", "size": 12, "color": colour}
        figure.add_scatter(x=[None], y=[None], mode="markers", marker=marker, name=label)


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def unit_label(unit: str | None) -> str:
    """Return the unit for an axis title. Only known units are shown, because Plotly reads text as markup."""
    if unit in ("µV", "mV", "V"):
        return unit
    return "input unit"
