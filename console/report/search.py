"""Stimulation searches: the verdict, the trials in order, and the response that they imply."""

import itertools

import numpy as np
import plotly.graph_objects as go

from betabus.agents.search.advice import describe_setting
from betabus.agents.search.record import SearchRecord
from betabus.console.report.section import BLUE, GREY, RED, Chart, Section, counted, new_figure
from betabus.console.stored_searches import stored_searches
from betabus.schemas import StimSetting, Suggestion
from betabus.streams.archive import Archive

GRID_POINTS = 21


def search_section(archive: Archive, patient: str) -> Section:
    section = Section()
    latest = {each.search: each for each in sorted(archive.read(Suggestion, patient), key=lambda each: each.revision)}
    for name, record in stored_searches(archive, patient).searches.items():
        if name not in latest:
            continue
        flagged = sum(not record.value(each) for each in record.trials)
        state = "over" if latest[name].phase == "done" else "under way"
        trials = counted(len(record.trials), "trial") + (f", {flagged} flagged" if flagged else "")
        section.findings.append(f"Search {name} is {state} ({trials}). {latest[name].verdict}")
        section.findings += [
            f"Search {name}: a side effect at {describe_setting(each.setting)}." for each in record.side_effects
        ]
        if flagged < len(record.trials):
            section.charts.append(_trials_chart(record))
        space, leader = record.space(), latest[name].leader
        if leader and (space.highest > space.lowest)[:2].all():
            section.charts.append(_surface_chart(record, leader.setting))
    return section


def _trials_chart(record: SearchRecord) -> Chart:
    figure = new_figure("Trial", "Normalised beta" if record.plan.normalised else "Beta power", height=260)
    figure.update_yaxes(rangemode="tozero")
    for label, colour, symbol, is_on in (("Stimulation", BLUE, "circle", True), ("Baseline", GREY, "square", False)):
        shown = {at: record.value(each) for at, each in enumerate(record.trials, 1) if bool(each.setting) == is_on}
        marker = {"color": colour, "symbol": symbol, "size": 8}
        figure.add_scatter(x=list(shown), y=list(shown.values()), name=label, mode="markers", marker=marker)
    return Chart(f"Search {record.name}: beta by trial", "Flagged trials are left out.", figure)


def _surface_chart(record: SearchRecord, leader: StimSetting) -> Chart:
    state, (best,) = record.state(), record.rows([leader])
    rates_hz, widths_us = np.linspace(state.space.lowest[:2], state.space.highest[:2], GRID_POINTS).T
    grid = np.array([[hz, us, *best[2:]] for us, hz in itertools.product(widths_us, rates_hz)])
    belief = state.belief(grid)
    changes = np.where(state.space.breaches(grid)["side effect"], np.nan, 100 * np.expm1(belief.effects))
    reach = float(np.nanmax(np.abs(changes), initial=10))
    figure = new_figure("Frequency (Hz)", "Pulse width (µs)", height=380)
    figure.add_trace(
        go.Contour(
            x=rates_hz,
            y=widths_us,
            z=changes.reshape(GRID_POINTS, -1).round(1),
            customdata=(100 * np.exp(belief.effects) * belief.spreads).reshape(GRID_POINTS, -1).round(),
            hovertemplate="%{z:.0f} ± %{customdata} %<extra></extra>",
            colorscale=[[0, BLUE], [0.5, "#fff"], [1, RED]],
            zmin=-reach,
            zmax=reach,
            colorbar={"title": {"text": "Change (%)"}},
            contours={"coloring": "heatmap", "showlabels": True},
            line={"color": "#555"},
        )
    )
    tried = state.settings[state.settings[:, 3] == best[3]]
    dots, star = {"color": "#000", "size": 6}, {"color": "#fff", "size": 18, "symbol": "star", "line": {"width": 1.5}}
    for label, rows, marker in (("Tried", tried, dots), ("Leader", best[np.newaxis], star)):
        figure.add_scatter(x=rows[:, 0], y=rows[:, 1], name=label, mode="markers", marker=marker, cliponaxis=False)
    figure.update_layout(xaxis_range=rates_hz[[0, -1]], yaxis_range=widths_us[[0, -1]])
    caption = (
        f"At {leader.amplitude_ma:g} mA on contact {leader.contact}, if the settings differ. "
        f"The standard error is {100 * belief.spreads.min():.0f} to {100 * belief.spreads.max():.0f} % of beta."
    )
    return Chart(f"Search {record.name}: the expected change in beta", caption, figure)
