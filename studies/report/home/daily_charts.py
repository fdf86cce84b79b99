"""Draw the daily distribution over time, and the hours below, between and above the thresholds."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
import plotly.graph_objects as go

from betabus.agents.forecast.history import DaySummary
from betabus.methods.arrays import Floats
from betabus.methods.units import DAY_S
from betabus.studies.report.home.limits import USUAL_RANGE, Look
from betabus.studies.report.home.monitored import Monitored
from betabus.studies.report.parts.axes import broken_line, compact, day_axis, log_axis, power_title
from betabus.studies.report.parts.section import (
    GREEN,
    GREY,
    INK,
    NAVY,
    PURPLE,
    RED,
    Chart,
    new_figure,
    translucent,
)

# The positions of five percentiles among a day's 19 quantiles.
P10 = 1
P25 = 4
MEDIAN = 9
P75 = 14
P90 = 17

LONGEST_JOINED_GAP_DAYS = 3
DAY_MS = 1000 * DAY_S
ALIGNED = {"margin_l": 72, "margin_r": 20}  # the margins of all charts that stand under each other


def distribution_chart(channel: Monitored) -> Chart:
    first, last = channel.span
    signal = channel.signal(first, last)
    figure = new_figure("", power_title(signal), height=360, hovermode="x unified", **ALIGNED)
    shown = add_days(figure, channel, channel.covered, first, last)
    figure.update_layout(xaxis=day_axis(first, last), yaxis=log_axis(shown, room_above=0.12))
    _add_marks(figure, channel)
    period = " between 9 and 21 h" if channel.period == "awake" else ""
    caption = (
        f"Each day's median{period}, with the middle 50 % and 80 % of its values. The log scale cuts off outliers."
    )
    if channel.limits and channel.limits.provisional:
        caption += " The usual range is no setting of the device."
    return Chart(f"Channel {channel.name}: daily {signal}", caption, figure)


def hours_chart(channel: Monitored) -> list[Chart]:
    shares: dict[Look, dict[date, tuple[float, float]]] = defaultdict(dict)
    for day in channel.covered:
        limits = channel.limits_on(day.day)
        if limits:
            shares[limits.look][day.day] = day.shares_outside(limits.low, limits.high)
    if not shares:
        return []
    figure = new_figure("", "Hours a day", barmode="stack", bargap=0, height=230, hovermode="x unified", **ALIGNED)
    for look, by_day in shares.items():
        below, above = np.transpose(list(by_day.values()))
        for (label, colour), share in zip(look.bands, (below, 1 - below - above, above), strict=True):
            if label:
                marker = {"color": colour, "line": {"width": 0}}
                hours = compact(channel.period_h * share)
                figure.add_bar(x=list(by_day), y=hours, name=label, marker=marker, width=DAY_MS, yhoverformat=".1f")
    _add_intended(figure, channel)
    figure.update_layout(xaxis=day_axis(*channel.span))
    figure.update_yaxes(range=[0, channel.period_h], dtick=channel.period_h / 4)
    subject = next(iter(shares)).subject
    if len(shares) > 1:
        subject = "the thresholds"
        if USUAL_RANGE in shares:
            subject = "the thresholds or its usual range"
    caption = f"The time that {channel.signal(*channel.span)} spent there. It is not the time at an amplitude limit."
    if list(shares) == [USUAL_RANGE]:
        caption = f"The time that {channel.signal(*channel.span)} spent there. The range is no setting of the device."
    return [Chart(f"Channel {channel.name}: hours below and above {subject}", caption, figure)]


def add_days(figure: go.Figure, channel: Monitored, days: Sequence[DaySummary], first: date, last: date) -> list[float]:
    """Draw the days, the forecast and the thresholds, and return the powers that must be in view."""
    observed = 10 ** np.array([day.quantiles for day in days])
    _add_bands(figure, [day.day for day in days], observed, "Observed", NAVY)
    shown = _powers_in_view(observed)
    if channel.outlook:
        expected = np.array([forecast.quantiles for forecast in channel.outlook])
        _add_bands(figure, [forecast.day for forecast in channel.outlook], expected, "Forecast", GREEN)

    shown += _add_limits(figure, channel, max(first, channel.span[0]), last)
    proposal = channel.proposal
    if proposal:
        ends = [max(proposal.day - timedelta(7), first), last + timedelta(1)]
        powers = [proposal.beta_min, proposal.beta_max]
        figure.add_scatter(
            x=[*ends, None, *ends],
            y=[powers[0], powers[0], None, powers[1], powers[1]],
            mode="lines",
            name="Proposed",
            line={"color": PURPLE, "width": 2, "dash": "dash"},
            hoverinfo="skip",
        )
        shown += powers
    return shown


def _powers_in_view(observed: Floats) -> list[float]:
    """Return powers that the axis must hold, from days × quantiles. A few wild days must not flatten the rest."""
    lows, highs = np.log10(observed[:, [P10, P90]]).T
    reach = max(3 * np.median(highs - lows), 0.5)
    low = max(np.quantile(lows, 0.02, method="higher"), np.median(lows) - reach)
    high = min(np.quantile(highs, 0.95, method="lower"), np.median(highs) + reach)
    last_week = np.median(observed[-7:, MEDIAN])
    return [10**low, 10**high, last_week]


def add_steps(figure: go.Figure, levels: dict[date, float], name: str, line: dict[str, Any]) -> None:
    """Draw each day's level across that day, with a break where the level changes or a day has none."""
    if not levels:
        return
    x: list[str | None] = []
    y: list[float | None] = []
    runs: list[list[date]] = []
    for day, level in levels.items():
        if runs and runs[-1][-1] == day - timedelta(1) and levels[runs[-1][-1]] == level:
            runs[-1].append(day)
        else:
            runs.append([day])
    for days in runs:
        level = levels[days[0]]
        x += [f"{days[0] - timedelta(1)} 12:00", f"{days[-1]} 12:00", None]
        y += [level, level, None]
    is_new = all(trace.name != name for trace in figure.data)
    figure.add_scatter(
        x=x, y=y, mode="lines", name=name, line=line, hoverinfo="skip", legendgroup=name, showlegend=is_new
    )


def _add_limits(figure: go.Figure, channel: Monitored, first: date, last: date) -> list[float]:
    """Draw each day's thresholds or usual range, and return the newest."""
    levels: dict[Look, dict[date, tuple[float, float]]] = defaultdict(dict)
    newest = []
    for number in range((last - first).days + 1):
        day = first + timedelta(number)
        limits = channel.limits_on(day)
        if limits:
            levels[limits.look][day] = (limits.low, limits.high)
            newest = [limits.low, limits.high]
    for look, by_day in levels.items():
        for side, (name, colour) in enumerate(look.lines):
            line = {"color": colour, "width": 2, "dash": look.dash}
            add_steps(figure, {day: both[side] for day, both in by_day.items()}, name, line)
    return newest


def _add_intended(figure: go.Figure, channel: Monitored) -> None:
    """Draw the hours that were intended below and above the thresholds, as two dotted lines."""
    watched = channel.thresholds
    if watched is None:
        return
    days = [summary.day for summary in channel.covered if summary.day >= watched.since]
    days = [day for day in days if channel.limits_on(day) == channel.limits]
    name = "First week" if watched.provisional else "Intended"
    for share in (watched.share_below, 1 - watched.share_above):
        line = {"color": INK, "dash": "dot", "width": 1.2}
        add_steps(figure, dict.fromkeys(days, channel.period_h * share), name, line)


def _add_bands(figure: go.Figure, days: list[date], quantiles: Floats, name: str, colour: str) -> None:
    """Draw the days' medians as a line, inside bands of their middle 50 % and 80 %. Long gaps break all three."""
    steps_days = np.diff([day.toordinal() for day in days])
    runs = np.split(np.arange(len(days)), np.flatnonzero(steps_days > LONGEST_JOINED_GAP_DAYS) + 1)
    days_of_runs = [days[rows[0] : rows[-1] + 1] for rows in runs]
    for low, high in ((P10, P90), (P25, P75)):
        # A band's outline goes out along the lower quantile, and back along the upper one.
        figure.add_scatter(
            x=broken_line([*run_days, *run_days[::-1]] for run_days in days_of_runs),
            y=compact(broken_line([*quantiles[rows, low], *quantiles[rows[::-1], high]] for rows in runs)),
            mode="none",
            fill="toself",
            fillcolor=translucent(colour, 0.16),
            hoverinfo="skip",
            legendgroup=name,
            showlegend=False,
        )
    has_lone_day = min(map(len, runs)) <= 1
    figure.add_scatter(
        x=broken_line(days_of_runs),
        y=compact(broken_line(quantiles[rows, MEDIAN] for rows in runs)),
        mode="lines+markers" if has_lone_day else "lines",
        marker={"size": 3},
        line={"color": colour, "width": 1.8},
        name=name,
        legendgroup=name,
        yhoverformat=".3~r",
    )


def _add_marks(figure: go.Figure, channel: Monitored) -> None:
    """Mark the visits, the changes of sensing and the alerts along the top, on a scale of their own."""
    figure.update_layout(yaxis2={"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True})
    first, last = channel.span
    visited = [channel.day_of(visit.time) for visit in channel.facts.visits]
    _add_pins(figure, [day for day in visited if first <= day <= last], "Visit", "diamond", GREY)
    _add_pins(figure, _sensing_changes(channel), "Sensing changed", "triangle-down", INK)
    _add_zero_days(figure, channel)
    x: list[date | None] = []
    for episode in channel.episodes:
        end = channel.last_day if channel.is_open(episode) else episode[-1].day
        x += [episode[0].raised_day, end + timedelta(1), None]
    if x:
        figure.add_scatter(
            x=x,
            y=[0.975, 0.975, None] * len(channel.episodes),
            yaxis="y2",
            mode="lines",
            line={"color": RED, "width": 6},
            name="Alert open",
            hoverinfo="skip",
        )


def _add_zero_days(figure: go.Figure, channel: Monitored) -> None:
    """Mark the days that a log scale cannot show, which would look like days with no data."""
    first, _ = channel.span
    days = [day.day for day in channel.days if day.day >= first and day.quantiles[MEDIAN] == 0]
    if days:
        marker = {"symbol": "x-thin-open", "size": 7, "color": RED}
        figure.add_scatter(
            x=days, y=[0.03] * len(days), yaxis="y2", mode="markers", marker=marker, name="Zeros", hoverinfo="skip"
        )


def _sensing_changes(channel: Monitored) -> list[date]:
    """Return the days whose values cannot be compared with those of the day before."""
    setups = [(summary.day, channel.therapy_on(summary.day).programme.setup) for summary in channel.covered]
    sensing = [(day, (setup.pair, setup.frequency_hz, setup.has_short_fft)) for day, setup in setups]
    return [day for (_, before), (day, after) in pairwise(sensing) if before != after]


def _add_pins(figure: go.Figure, days: list[date], name: str, symbol: str, colour: str) -> None:
    """Mark each of these days with a dotted vertical line that has a symbol at its top."""
    x: list[date | None] = []
    for day in days:
        x += [day, day, None]
    if x:
        figure.add_scatter(
            x=x,
            y=[-1, 0.92, None] * len(days),
            yaxis="y2",
            mode="lines+markers",
            name=name,
            hoverinfo="skip",
            line={"color": colour, "width": 1, "dash": "dot"},
            marker={"symbol": symbol, "size": 8},
        )
