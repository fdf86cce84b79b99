"""A lead from the side, its levels spaced as on the model, and its segments unrolled beside it."""

import plotly.graph_objects as go

from betabus.agents.contacts.rankings import ranked
from betabus.console.ranking_text import RankedLead
from betabus.console.report.section import BLUE, GREY, new_figure, translucent
from betabus.methods.leads import Lead
from betabus.schemas import Ranking

SHAFT = (1.7, 2.9)  # across the figure, which is WIDTH wide
FIRST_SEGMENT, SEGMENT_WIDTH, DEVICE, WIDTH = 3.6, 1.25, 8.7, 10.0
OPACITIES = (1.0, 0.45, 0.14)  # of the first, the second, and the others
PLACES = ("1st", "2nd", "3rd")


def draw_lead(geometry: Lead, lead: RankedLead) -> go.Figure:
    levels = lead.by_method("pattern") or lead.by_method("device")
    segments = lead.by_method("segments") or lead.by_method("device-segments")
    half_mm = geometry.contact_mm / 2
    tip_mm, top_mm = -half_mm - 1.0, geometry.depth_mm(geometry.levels - 1) + half_mm + 0.6
    figure = new_figure("", "", height=360, margin={"l": 5, "r": 5, "t": 25, "b": 5}, showlegend=False)
    figure.update_xaxes(visible=False, range=[0, WIDTH], fixedrange=True)
    figure.update_yaxes(visible=False, range=[tip_mm - 0.2, top_mm], fixedrange=True)
    left, right = SHAFT
    curve = f"C{left},{tip_mm - 0.2} {right},{tip_mm - 0.2} {right},{tip_mm + 0.6}"
    outline = f"M{left},{top_mm} V{tip_mm + 0.6} {curve} V{top_mm}"
    figure.add_shape(type="path", path=outline, fillcolor="#f4f4f4", line={"color": "#999", "width": 1})
    device = _device_words(lead)
    for level in range(geometry.levels):
        depth_mm = geometry.depth_mm(level)
        _label(figure, left / 2, depth_mm, f"Level {level}")
        _contact(figure, SHAFT, (depth_mm - half_mm, depth_mm + half_mm), str(level), levels, "")
        for at, name in enumerate(geometry.contacts_at(level) if segments and level in geometry.segmented else ()):
            edges = (FIRST_SEGMENT + at * SEGMENT_WIDTH, FIRST_SEGMENT + (at + 0.92) * SEGMENT_WIDTH)
            _contact(figure, edges, (depth_mm - half_mm, depth_mm + half_mm), name, segments, f"{name}<br>")
        best = [name for name in geometry.contacts_at(level) if name != str(level) and device.get(name) == "highest"]
        words = [device.get(str(level), ""), *(f"{name} highest" for name in best)]
        _label(figure, DEVICE, depth_mm, "<br>".join(filter(None, words)))
    has_segments = bool(segments and geometry.segmented)
    for x, heading, is_shown in (
        (sum(SHAFT) / 2, "Levels", True),
        (FIRST_SEGMENT + 1.46 * SEGMENT_WIDTH, "Segments", has_segments),
        (DEVICE, "The device", bool(device)),
    ):
        figure.add_annotation(x=x, y=1, yref="paper", yanchor="bottom", text=heading, showarrow=False, visible=is_shown)
    return figure


def _contact(
    figure: go.Figure, x: tuple[float, float], y: tuple[float, float], name: str, ranking: Ranking | None, prefix: str
) -> None:
    fill, text, ink = "#fff", f"{prefix}-", "#1a1a1a"
    if ranking and name in ranked(ranking):
        place = ranked(ranking).index(name)
        fill = translucent(BLUE if ranking.reliable else GREY, OPACITIES[min(place, 2)])
        text, ink = prefix + (PLACES[place] if place < 3 else f"{place + 1}th"), ink if place else "#fff"
    figure.add_shape(
        type="rect", x0=x[0], x1=x[1], y0=y[0], y1=y[1], fillcolor=fill, line={"color": "#555", "width": 1}
    )
    _label(figure, sum(x) / 2, sum(y) / 2, text, ink)


def _label(figure: go.Figure, x: float, y: float, text: str, ink: str = "#1a1a1a") -> None:
    if text:
        figure.add_annotation(x=x, y=y, text=text, showarrow=False, font={"color": ink})


def _device_words(lead: RankedLead) -> dict[str, str]:
    """Only plain words, because Plotly reads text as markup."""
    pairs = (pair for each in lead.shown for pair in zip(ranked(each), each.device_ranks, strict=False))
    return {contact: word for contact, word in pairs if word.isalpha()}
