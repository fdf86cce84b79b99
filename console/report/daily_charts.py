"""The daily distribution over time, and the hours outside the thresholds."""

from datetime import date
from itertools import groupby

import numpy as np
import plotly.graph_objects as go

from betabus.agents.forecast.episodes import PERIOD_HOURS
from betabus.agents.forecast.history import DaySummary
from betabus.console.report.section import BLUE, GREEN, GREY, ORANGE, RED, Chart, new_figure, translucent
from betabus.methods.arrays import Floats
from betabus.schemas import Alert, Forecast, Histogram

P10, MEDIAN, P90 = 1, 9, 17
LONGEST_JOINED_GAP_DAYS = 3


def distribution_chart(name: str, days: list[Histogram], forecasts: list[Forecast], raised: list[Alert]) -> Chart:
    figure = new_figure("Day", "Band power (input unit, log scale)", height=380, yaxis_type="log")
    covered = [each for each in days if DaySummary.of(each)] or days
    observed = np.array([each.quantiles for each in covered])
    _add_band(figure, [each.day for each in covered], observed, "Observed", BLUE)
    latest = [each for each in forecasts if each.issued_day == forecasts[-1].issued_day]
    _add_band(figure, [each.day for each in latest], np.array([each.quantiles for each in latest]), "Forecast", GREEN)

    limits: list[tuple[date | None, float | None]] = []
    for thresholds, in_force in groupby(forecasts, key=lambda each: each.thresholds):
        if thresholds:
            issued = list(in_force)
            last = issued[-1].day if issued[-1] is forecasts[-1] else issued[-1].issued_day
            for power in (thresholds.beta_min, thresholds.beta_max):
                limits += [(issued[0].issued_day, power), (last, power), (None, None)]
    if limits:
        x, y = zip(*limits, strict=True)
        figure.add_scatter(x=x, y=y, mode="lines", name="βmin and βmax", line={"color": GREY, "dash": "dash"})

    # A few wild days must not flatten the rest.
    shown = [*np.quantile(observed[:, [P10, P90]], [0.01, 0.97], axis=0).flat, *(power for _, power in limits if power)]
    low, high = np.log10([min(each for each in shown if each > 0), max(shown)])
    margin = max(0.12 * (high - low), 0.02)
    figure.update_yaxes(range=[low - margin, high + margin], tickformat=".3~r", dtick=None if high - low < 1 else "D2")
    if raised:
        marker = {"symbol": "triangle-down", "size": 11, "color": RED}
        at = [10 ** (high + margin / 2)] * len(raised)
        figure.add_scatter(x=[each.day for each in raised], y=at, mode="markers", marker=marker, name="Alert raised")
    period = " between 9 and 21 h" if days[0].period == "awake" else ""
    return Chart(f"Channel {name}: daily beta", f"Each day's median, and its 10th to 90th percentile{period}.", figure)


def hours_chart(name: str, days: list[Histogram], forecasts: list[Forecast]) -> list[Chart]:
    in_force = {each.issued_day: each.thresholds for each in forecasts}
    summaries = (DaySummary.of(each) for each in days)
    rows = [
        (day.day, day.shares_beyond(limits), limits) for day in summaries if day and (limits := in_force.get(day.day))
    ]
    if not rows:
        return []
    x, shares, thresholds = zip(*rows, strict=True)
    hours_a_day = PERIOD_HOURS[forecasts[0].period]
    figure = new_figure("Day", "Hours a day", barmode="stack", bargap=0, height=260)
    for side, (label, colour) in enumerate((("Below βmin", BLUE), ("Above βmax", ORANGE))):
        figure.add_bar(x=x, y=[hours_a_day * each[side] for each in shares], name=label, marker_color=colour)
    meant = [hours_a_day * (each.share_below + each.share_above) for each in thresholds]
    line = {"color": "black", "dash": "dot", "width": 1.5, "shape": "hv"}
    figure.add_scatter(x=x, y=meant, mode="lines", line=line, name="Both together, as meant")
    figure.update_yaxes(range=[0, hours_a_day], dtick=hours_a_day / 4).update_layout(legend_traceorder="normal")
    return [Chart(f"Channel {name}: time outside the thresholds", "Stimulation does not adapt in these hours.", figure)]


def _add_band(figure: go.Figure, days: list[date], quantiles: Floats, name: str, colour: str) -> None:
    steps_days = np.diff([day.toordinal() for day in days])
    runs = np.split(np.arange(len(days)), np.flatnonzero(steps_days > LONGEST_JOINED_GAP_DAYS) + 1)
    for number, rows in enumerate(runs):
        x = [days[row] for row in rows]
        outline = np.concatenate([quantiles[rows, P10], quantiles[rows[::-1], P90]])
        style = {"legendgroup": name, "name": name, "showlegend": False}
        figure.add_scatter(
            x=x + x[::-1],
            y=outline,
            mode="none",
            fill="toself",
            fillcolor=translucent(colour, 0.2),
            hoverinfo="skip",
            **style,
        )
        mode = "lines" if len(rows) > 1 else "markers"
        figure.add_scatter(
            x=x, y=quantiles[rows, MEDIAN], mode=mode, line={"color": colour}, **style | {"showlegend": not number}
        )
