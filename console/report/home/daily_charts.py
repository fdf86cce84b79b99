"""The daily distribution over time, and the hours below, between and above the thresholds."""

from collections.abc import Sequence
from datetime import date, timedelta
from itertools import groupby
from typing import Any

import numpy as np
import plotly.graph_objects as go

from betabus.agents.forecast.history import DaySummary
from betabus.console.report.home.monitored import Monitored
from betabus.console.report.parts.axes import POWER_TITLE, compact, day_axis, log_axis
from betabus.console.report.parts.section import (
    GREEN,
    GREY,
    INK,
    NAVY,
    ORANGE,
    PALE,
    PURPLE,
    RED,
    SKY,
    Chart,
    new_figure,
    translucent,
)
from betabus.methods.arrays import Floats

P10, P25, MEDIAN, P75, P90 = 1, 4, 9, 14, 17
LONGEST_JOINED_GAP_DAYS = 3
ALIGNED = {"margin_l": 72, "margin_r": 20}


def distribution_chart(channel: Monitored) -> Chart:
    figure = new_figure("", POWER_TITLE, height=360, hovermode="x unified", **ALIGNED)
    first, last = _span(channel)
    shown = add_days(figure, channel, channel.covered, first, last)
    figure.update_layout(xaxis=day_axis(first, last), yaxis=log_axis(shown, room_above=0.12))
    _add_visits_and_alerts(figure, channel, first, last)
    period = " between 9 and 21 h" if channel.period == "awake" else ""
    caption = (
        f"Each day's median{period}, with the middle 50 % and 80 % of its values. The log scale cuts off outliers."
    )
    return Chart(f"Channel {channel.name}: daily beta", caption, figure)


def hours_chart(channel: Monitored) -> list[Chart]:
    rows = [(day.day, day.shares_outside(*limits)) for day in channel.covered if (limits := channel.limits_on(day.day))]
    if not rows:
        return []
    days, (below, above) = [day for day, _ in rows], np.transpose([shares for _, shares in rows])
    figure = new_figure("", "Hours a day", barmode="stack", bargap=0, height=230, hovermode="x unified", **ALIGNED)
    sides = (("Below βmin", SKY, below), ("Between", PALE, 1 - below - above), ("Above βmax", ORANGE, above))
    for label, colour, shares in sides:
        marker = {"color": colour, "line": {"width": 0}}
        figure.add_bar(x=days, y=compact(channel.period_h * shares), name=label, marker=marker, yhoverformat=".1f")
    if meant := {each.issued_day: each.thresholds for each in channel.forecasts if each.thresholds}:
        edges = [(each.share_below, 1 - each.share_above) for each in meant.values()]
        for number, shares in enumerate(np.transpose(edges)):
            figure.add_scatter(
                x=list(meant), y=compact(channel.period_h * shares), mode="lines", name="Intended", hoverinfo="skip",
                line={"color": INK, "dash": "dot", "width": 1.2, "shape": "hv"}, showlegend=not number,
            )  # fmt: skip
    figure.update_layout(xaxis=day_axis(*_span(channel)))
    figure.update_yaxes(range=[0, channel.period_h], dtick=channel.period_h / 4)
    caption = "Stimulation adapts only between the thresholds. Below them it stays at its lowest, above at its highest."
    return [Chart(f"Channel {channel.name}: hours below, between and above the thresholds", caption, figure)]


def add_days(figure: go.Figure, channel: Monitored, days: Sequence[DaySummary], first: date, last: date) -> list[float]:
    """The days, the forecast and the thresholds. Returns the powers that must be in view."""
    observed = 10 ** np.array([each.quantiles for each in days])
    _add_bands(figure, [each.day for each in days], observed, "Observed", NAVY)
    # A few wild days must not flatten the rest.
    lows, highs = np.log10(observed[:, [P10, P90]]).T
    low, high = np.quantile(lows, 0.02, method="higher"), np.quantile(highs, 0.95, method="lower")
    reach = max(3 * np.median(highs - lows), 0.5)
    shown = [10 ** max(low, np.median(lows) - reach), 10 ** min(high, np.median(highs) + reach)]
    shown.append(np.median(observed[-7:, MEDIAN]))
    if channel.outlook:
        expected = np.array([each.quantiles for each in channel.outlook])
        _add_bands(figure, [each.day for each in channel.outlook], expected, "Forecast", GREEN)

    calendar = [first + timedelta(number) for number in range((last - first).days + 1)]
    spells = [(limits, list(run)) for limits, run in groupby(calendar, key=channel.limits_on) if limits]
    for side, (label, colour) in enumerate((("βmin", SKY), ("βmax", ORANGE)) if spells else ()):
        x = [end for _, run in spells for end in (run[0], run[-1] + timedelta(1))]
        y = [limits[side] for limits, _ in spells for _ in range(2)]
        figure.add_scatter(x=x, y=y, mode="lines", name=label, line={"color": colour, "width": 2}, hoverinfo="skip")
        shown.append(y[-1])
    if proposal := channel.proposal:
        ends, powers = (
            [max(proposal.day - timedelta(7), first), last + timedelta(1)],
            [proposal.beta_min, proposal.beta_max],
        )
        figure.add_scatter(
            x=[*ends, None, *ends], y=[powers[0], powers[0], None, powers[1], powers[1]], mode="lines",
            name="Proposed", line={"color": PURPLE, "width": 2, "dash": "dash"}, hoverinfo="skip",
        )  # fmt: skip
        shown += powers
    return shown


def _span(channel: Monitored) -> tuple[date, date]:
    return channel.covered[0].day, max([channel.covered[-1].day, *(each.day for each in channel.outlook)])


def _add_bands(figure: go.Figure, days: list[date], quantiles: Floats, name: str, colour: str) -> None:
    steps_days = np.diff([day.toordinal() for day in days])
    runs = np.split(np.arange(len(days)), np.flatnonzero(steps_days > LONGEST_JOINED_GAP_DAYS) + 1)

    def joined(pieces: list[list[Any]]) -> list[Any]:
        return [each for piece in pieces for each in (*piece, None)]

    for low, high in ((P10, P90), (P25, P75)):
        figure.add_scatter(
            x=joined([[days[row] for row in (*rows, *rows[::-1])] for rows in runs]),
            y=compact(joined([[*quantiles[rows, low], *quantiles[rows[::-1], high]] for rows in runs])),
            mode="none", fill="toself", fillcolor=translucent(colour, 0.16),
            hoverinfo="skip", legendgroup=name, showlegend=False,
        )  # fmt: skip
    figure.add_scatter(
        x=joined([[days[row] for row in rows] for rows in runs]),
        y=compact(joined([list(quantiles[rows, MEDIAN]) for rows in runs])),
        mode="lines" if min(map(len, runs)) > 1 else "lines+markers", marker={"size": 3},
        line={"color": colour, "width": 1.8}, name=name, legendgroup=name, yhoverformat=".3~r",
    )  # fmt: skip


def _add_visits_and_alerts(figure: go.Figure, channel: Monitored, first: date, last: date) -> None:
    """Along the top, on a scale of their own."""
    figure.update_layout(yaxis2={"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True})
    if visited := [day for day, _ in channel.visits if first <= day <= last]:
        figure.add_scatter(
            x=[each for day in visited for each in (day, day, None)], y=[-1, 0.92, None] * len(visited), yaxis="y2",
            mode="lines+markers", line={"color": GREY, "width": 1, "dash": "dot"}, name="Visit", hoverinfo="skip",
            marker={"symbol": "diamond", "size": 8},
        )  # fmt: skip
    spans = [
        (news[0].day, news[-1].day if news[-1].status == "cleared" else channel.days[-1].day)
        for news in channel.episodes
    ]
    if spans:
        figure.add_scatter(
            x=[each for start, end in spans for each in (start, end + timedelta(1), None)],
            y=[0.975, 0.975, None] * len(spans), yaxis="y2", mode="lines", line={"color": RED, "width": 6},
            name="Alert open", hoverinfo="skip",
        )  # fmt: skip
