"""What a section of the report consists of, and the look that its charts share."""

from dataclasses import dataclass, field
from typing import Any, Literal

import plotly.graph_objects as go

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#666666"
SKY, NAVY, INK, PALE = "#56B4E9", "#1F4568", "#1C2430", "#E4E8ED"
FONT = '-apple-system, "Segoe UI", Roboto, Helvetica, Arial, sans-serif'

Tone = Literal["alert", "warning", "good", "neutral"]
Width = Literal["full", "wide", "half", "narrow"]  # of a row; a small screen gives every chart its own
Style = Literal["section", "part", "folded"]  # the last two stand under the section before them


@dataclass(frozen=True)
class Chart:
    """Users' text goes in the title or caption, which are escaped. Plotly would read it as markup."""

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
    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Card:
    """A channel's status at the top of a patient's page, with the few figures behind it."""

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
    """Cards and findings open the patient's page. The rest follows under the title, if there is any."""

    findings: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    title: str = ""
    notes: list[str] = field(default_factory=list)
    cards: list[Card] = field(default_factory=list)
    style: Style = "section"
    prints_notes: bool = True  # in the terminal, after the findings


def new_figure(x_title: str, y_title: str, **layout: Any) -> go.Figure:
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


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def unit_label(unit: str | None) -> str:
    return unit if unit in ("µV", "mV", "V") else "input unit"
