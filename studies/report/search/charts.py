"""Draw a search's trials in their order, and the response that they imply."""

import itertools
from typing import Any

import numpy as np
import plotly.graph_objects as go

from betabus.agents.search.record import SearchRecord
from betabus.agents.search.search import Search
from betabus.methods.arrays import Floats
from betabus.methods.optimization.pulse_strength import CONTACT
from betabus.schemas import StimSetting, Suggestion, Trial
from betabus.studies.report.parts.section import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    Chart,
    colour_bar,
    new_figure,
)

GRID_POINTS = 21
TRIAL_MARKERS = {
    "Stimulation": {"color": BLUE, "size": 8},
    "Leader": {"color": GREEN, "size": 12, "symbol": "star"},
    "Present": {"color": ORANGE, "size": 10, "symbol": "diamond"},
    "Vetoed": {"color": RED, "size": 9, "symbol": "x"},
    "Off": {"color": GREY, "size": 8, "symbol": "square"},
}
PLACE_MARKERS = {
    "Tried": {"color": "#000", "size": 6},
    "Vetoed": {"color": RED, "size": 11, "symbol": "x", "line_width": 1},
    "Side effect": {"color": PURPLE, "size": 13, "symbol": "triangle-up", "line_width": 1},
    "Present": {"color": ORANGE, "size": 12, "symbol": "diamond", "line_width": 1},
    "Leader": {"color": "#fff", "size": 16, "symbol": "star", "line_width": 1.5},
}


def trials_chart(record: SearchRecord, latest: Suggestion) -> Chart:
    title = "Beta power (input unit²)"
    if record.plan.normalised:
        title = "Beta's share of the power"
    figure = new_figure("Trial", title, height=260, yaxis_rangemode="tozero", showlegend=True)
    for label, marker in TRIAL_MARKERS.items():
        shown = {at: trial for at, trial in enumerate(record.trials, 1) if _kind(record, latest, trial) == label}
        settings = [ranking.setting for ranking in shown.values() if ranking.setting]
        texts = [
            f"{setting.frequency_hz:g} Hz, {setting.pulse_width_us:g} µs, {setting.amplitude_ma:g} mA"
            for setting in settings
        ]
        if shown:
            figure.add_scatter(
                x=list(shown),
                y=[record.value(ranking) for ranking in shown.values()],
                name=label,
                mode="markers",
                marker=marker,
                text=texts,
                yhoverformat=".3~r",
            )
    for _, trials_before in record.doses:
        figure.add_vline(x=trials_before + 0.5, line={"color": GREY, "dash": "dot"}, annotation_text="Dose")
    return Chart(f"Search {record.name}: beta by trial", "Flagged trials are left out.", figure)


def _kind(record: SearchRecord, latest: Suggestion, trial: Trial) -> str:
    """Return the key in `TRIAL_MARKERS` under which a trial is drawn."""
    if trial.setting is None:
        return "Off"
    if trial.setting == record.plan.present:
        return "Present"
    if trial.setting in latest.vetoed:
        return "Vetoed"
    if latest.leader and trial.setting == latest.leader.setting:
        return "Leader"
    return "Stimulation"


def surface_charts(search: Search, leader: StimSetting) -> list[Chart]:
    """Draw the Gaussian process's expected change in beta and its standard error, over rate and pulse width.

    Both are taken at the leader's amplitude and contact.
    """
    record = search.record
    state = search.state()
    (best,) = record.rows([leader])
    rates_hz, widths_us = np.linspace(state.space.lowest[:2], state.space.highest[:2], GRID_POINTS).T
    grid = np.array([[hz, us, *best[2:]] for us, hz in itertools.product(widths_us, rates_hz)])
    belief = state.changes(grid, state.baseline)
    allowed = np.where(state.space.violations(grid)["side effect"], np.nan, 1)
    changes = 100 * allowed * np.expm1(belief.effects)
    errors = 100 * allowed * np.exp(belief.effects) * belief.spreads
    places = {
        "Tried": state.settings,
        "Vetoed": state.motor.vetoed,
        "Side effect": state.space.side_effects,
        "Present": record.rows([record.plan.present]),
        "Leader": best[np.newaxis],
    }

    def surface(values: Floats, title: str, **colours: Any) -> go.Figure:
        figure = new_figure("Frequency (Hz)", "Pulse width (µs)", height=340)
        figure.add_contour(
            x=rates_hz,
            y=widths_us,
            z=values.reshape(GRID_POINTS, -1).round(2),
            colorbar=colour_bar(title),
            hovertemplate="%{z:.0f}<extra></extra>",
            contours={"coloring": "heatmap", "showlabels": True, "labelfont": {"color": INK}},
            line={"color": "#555"},
            **colours,
        )
        for label, rows in places.items():
            on_contact = rows[rows[:, CONTACT] == best[CONTACT]]
            if len(on_contact):
                figure.add_scatter(
                    x=on_contact[:, 0],
                    y=on_contact[:, 1],
                    name=label,
                    mode="markers",
                    marker=PLACE_MARKERS[label],
                    cliponaxis=False,
                )
        return figure.update_layout(xaxis_range=rates_hz[[0, -1]], yaxis_range=widths_us[[0, -1]])

    largest_change = float(np.nanmax(np.abs(changes), initial=10))
    largest_error = float(np.nanmax(errors, initial=1))
    diverging = [[0, BLUE], [0.5, "#fff"], [1, RED]]
    rising = [[0, "#fff"], [1, GREY]]
    reference = "stimulation off"
    if record.plan.baseline == "present":
        reference = "the present setting"
    caption = f"Against {reference}, at {leader.amplitude_ma:g} mA on contact {leader.contact}, if the settings differ."
    if np.isnan(allowed).any():
        caption += " Side effects rule out the blank part."
    return [
        Chart(
            f"Search {record.name}: the expected change in beta",
            caption,
            surface(changes, "Change (%)", colorscale=diverging, zmin=-largest_change, zmax=largest_change),
            "half",
        ),
        Chart(
            f"Search {record.name}: how uncertain that is",
            "The darker, the less is known.",
            surface(errors, "Standard error (% of baseline)", colorscale=rising, zmin=0, zmax=1.3 * largest_error),
            "half",
        ),
    ]
