"""Draw the six-day forecast with its uncertainty, the forecaster's record, and the thresholds over the last week."""

from collections import defaultdict
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from betabus.agents.forecast.ensemble import PUBLISHED
from betabus.methods.arrays import Floats
from betabus.methods.forecasting.forecast_errors import KEPT_ERRORS, MIN_ERRORS
from betabus.schemas import Forecast
from betabus.studies.report.home.daily_charts import MEDIAN, add_days
from betabus.studies.report.home.monitored import Monitored
from betabus.studies.report.parts.axes import broken_line, compact, day_axis, log_axis, power_title
from betabus.studies.report.parts.section import (
    GREEN,
    GREY,
    INK,
    NAVY,
    PURPLE,
    Chart,
    new_figure,
    translucent,
)
from betabus.studies.wording.phrases import counted

RECENT_DAYS = 14
DISTRIBUTION_BINS = 40


class _Whisker(NamedTuple):
    """A `_Whisker` is one day's forecast with its interval. The value can lie outside the interval."""

    day: date
    value: float
    low: float
    high: float


def outlook_charts(channel: Monitored) -> list[Chart]:
    if not channel.outlook:
        return []
    return [*_power_outlook(channel), *_hours_outlook(channel), *_error_ratio_chart(channel)]


def thresholds_chart(channel: Monitored) -> list[Chart]:
    """Draw the last week's distribution of power against the present and the proposed thresholds."""
    limits = channel.limits
    proposal = channel.proposal
    if limits is None:
        return []
    look = limits.look
    powers_by_line: dict[tuple[str, str], list[float]] = defaultdict(list)
    for line, power in zip(look.lines, (limits.low, limits.high), strict=False):
        powers_by_line[line].append(power)
    lines = [(name, powers, colour, look.dash) for (name, colour), powers in powers_by_line.items()]
    if proposal:
        lines.append(("Proposed", [proposal.beta_min, proposal.beta_max], PURPLE, "dash"))
    signal = channel.signal(channel.week[0].day, channel.week[-1].day)
    typical = 10 ** np.median([day.curve for day in channel.week], axis=0)
    in_view = [typical[1], typical[-4]]
    for _, powers, _, _ in lines:
        in_view += powers
    axis = log_axis(in_view)
    edges = np.linspace(axis["range"][0], axis["range"][1], DISTRIBUTION_BINS + 1)
    hours = channel.period_h * np.mean([np.diff(day.share_below(edges)) for day in channel.week], axis=0)

    figure = new_figure(power_title(signal), "Hours a day", height=280, showlegend=True, xaxis=axis)
    figure.add_scatter(
        x=compact(10**edges),
        y=compact([*hours, hours[-1]]),
        mode="lines",
        fill="tozeroy",
        showlegend=False,
        line={"color": NAVY, "width": 1, "shape": "hv"},
        fillcolor=translucent(NAVY, 0.2),
        hoverinfo="skip",
    )
    top_h = 1.1 * max(hours.max(), 0.1)
    for name, powers, colour, dash in lines:
        x = broken_line((power, power) for power in powers)
        y = [0, top_h, None] * len(powers)
        figure.add_scatter(x=x, y=y, mode="lines", name=name, line={"color": colour, "width": 2, "dash": dash})
    figure.update_yaxes(range=[0, top_h])
    title = "present and proposed thresholds" if proposal else f"the last days against {look.subject}"
    caption = f"The time spent at each level of {signal}, in the last {counted(len(channel.week), 'usable day')}."
    return [Chart(f"Channel {channel.name}: {title}", caption, figure, "half")]


def median_interval(channel: Monitored, forecast: Forecast) -> Floats | None:
    """Return the 80 % interval of a forecast's median, from the recent errors at its horizon, or None if too few."""
    medians = {day.day: day.quantiles[MEDIAN] for day in channel.covered}
    past = (earlier for earlier in channel.forecasts if earlier.horizon == forecast.horizon and earlier.day in medians)
    errors = [medians[earlier.day] - np.log10(earlier.quantiles[MEDIAN]) for earlier in past][-KEPT_ERRORS:]
    if len(errors) < MIN_ERRORS:
        return None
    return np.asarray(forecast.quantiles[MEDIAN] * 10 ** np.quantile(errors, [0.1, 0.9], method="weibull"))


def _power_outlook(channel: Monitored) -> list[Chart]:
    first = channel.outlook[0].day - timedelta(RECENT_DAYS)
    last = channel.outlook[-1].day
    recent = [day for day in channel.covered if first <= day.day <= last]
    if not recent:
        return []
    signal = channel.signal(recent[0].day, last)
    figure = new_figure("", power_title(signal), height=280, showlegend=False, xaxis=day_axis(first, last))
    shown = add_days(figure, channel, recent, first, last)
    whiskers = []
    for forecast in channel.outlook:
        interval = median_interval(channel, forecast)
        if interval is not None:
            whiskers.append(_Whisker(forecast.day, forecast.quantiles[MEDIAN], *interval))
    _add_whiskers(figure, whiskers, ".3~r")
    figure.update_layout(yaxis=log_axis([*shown, *(forecast.quantiles[MEDIAN] for forecast in channel.outlook)]))
    caption = "Too few days for an uncertainty."
    if whiskers:
        caption = "Whiskers are 80 % intervals of the median."
    return [
        Chart(f"Channel {channel.name}: {signal} in the next six days", f"Colours as above. {caption}", figure, "half")
    ]


def _hours_outlook(channel: Monitored) -> list[Chart]:
    thresholds = channel.thresholds
    limits = channel.limits
    if thresholds is None or limits is None or not channel.has_hours_outlook:
        return []
    first = channel.outlook[0].day - timedelta(RECENT_DAYS)
    last = channel.outlook[-1].day
    figure = new_figure("", "Hours a day outside", height=280, xaxis=day_axis(first, last))
    recent = [day for day in channel.covered if day.day >= first and channel.limits_on(day.day) == limits]
    figure.add_scatter(
        x=[day.day for day in recent],
        y=[channel.period_h * sum(day.shares_beyond(thresholds)) for day in recent],
        name="Observed",
        mode="markers",
        marker={"color": NAVY, "size": 7},
        yhoverformat=".1f",
    )
    whiskers = []
    for forecast in channel.outlook:
        share = (forecast.share_below or 0) + (forecast.share_above or 0)
        low, high = forecast.share_outside_interval or (share, share)
        whiskers.append(
            _Whisker(forecast.day, channel.period_h * share, channel.period_h * low, channel.period_h * high)
        )
    _add_whiskers(figure, whiskers, ".1f")
    intended = "First week" if limits.provisional else "Intended"
    intended_h = channel.period_h * (thresholds.share_below + thresholds.share_above)
    figure.add_scatter(
        x=[first - timedelta(1), last + timedelta(1)],
        y=[intended_h] * 2,
        name=intended,
        mode="lines",
        line={"color": INK, "dash": "dot", "width": 1.2},
        hoverinfo="skip",
    )
    figure.update_yaxes(range=[-0.03 * channel.period_h, 1.04 * channel.period_h], dtick=channel.period_h / 4)
    caption = f"Outside {limits.look.subject}, if the therapy stays."
    if any(whisker.low < whisker.high for whisker in whiskers):
        caption += " Whiskers are 80 % intervals."
    title = f"Channel {channel.name}: hours outside in the next six days"
    return [Chart(title, caption, figure, "half")]


def _error_ratio_chart(channel: Monitored) -> list[Chart]:
    """Draw the forecaster's recent error at each horizon, relative to that of persistence."""
    ratios = {}
    for forecast in channel.outlook:
        if forecast.error_ratios.get(PUBLISHED):
            ratios[forecast.horizon] = forecast.error_ratios[PUBLISHED]
    if not ratios:
        return []
    figure = new_figure("Days ahead", "Error, relative to no change", height=280, bargap=0.45)
    figure.add_bar(
        x=list(ratios),
        y=list(ratios.values()),
        name="Forecast",
        marker_color=translucent(GREEN, 0.55),
        texttemplate="%{y:.2f}",
        textposition="inside",
        insidetextanchor="start",
        textfont_color=INK,
        hoverinfo="skip",
    )
    line = {"color": GREY, "dash": "dash", "width": 1.5}
    figure.add_scatter(
        x=[0.5, 6.5], y=[1, 1], name="No change (persistence)", mode="lines", line=line, hoverinfo="skip"
    )
    figure.update_xaxes(dtick=1, range=[0.5, 6.5], showgrid=False)
    figure.update_yaxes(range=[0, 1.15 * max(1, *ratios.values())])
    caption = "Under 1, it has recently done better than assuming no change."
    return [Chart(f"Channel {channel.name}: the forecaster's record", caption, figure, "half")]


def _add_whiskers(figure: go.Figure, whiskers: list[_Whisker], number_format: str) -> None:
    figure.add_scatter(
        x=broken_line((whisker.day, whisker.day) for whisker in whiskers),
        y=broken_line((whisker.low, whisker.high) for whisker in whiskers),
        mode="lines+markers",
        line={"color": GREEN, "width": 1.5},
        showlegend=False,
        name="80 % interval",
        marker={"symbol": "line-ew-open", "size": 7},
        yhoverformat=number_format,
    )
    figure.add_scatter(
        x=[whisker.day for whisker in whiskers],
        y=[whisker.value for whisker in whiskers],
        name="Forecast",
        mode="markers",
        marker={"color": GREEN, "size": 8, "symbol": "diamond"},
        yhoverformat=number_format,
    )
