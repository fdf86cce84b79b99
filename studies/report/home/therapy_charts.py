"""Draw the logged amplitude and the therapy history, to stand under the daily chart."""

import html
from datetime import date, timedelta
from itertools import cycle

import numpy as np

from betabus.agents.status.phrases import capitalised
from betabus.methods.arrays import Floats
from betabus.methods.daily_life.day_grid import Calendar
from betabus.schemas import TherapyPeriod
from betabus.studies.report.home.daily_charts import ALIGNED, add_steps
from betabus.studies.report.home.monitored import Monitored
from betabus.studies.report.home.rhythm import HOUR_AXIS, MOST_DAYS, add_range
from betabus.studies.report.home.therapy_words import MODES, is_on_record
from betabus.studies.report.parts.axes import day_axis
from betabus.studies.report.parts.section import (
    GREY,
    INK,
    PURPLE,
    RED,
    Chart,
    add_colour_legend,
    new_figure,
    stepped_scale,
)

SLOTS = 48  # of a day
MOST_GROUP_LETTERS = 24
NO_MODE = capitalised(MODES["unknown"])
OFF = "Stimulation off"
SUSPENDED = "Adaptation suspended"
INTERRUPTION_COLOURS = {OFF: RED, SUSPENDED: "#F0C93F"}
RUNNING_COLOURS = ("#9CC3E0", "#3D6F99", "#8FD3BD", "#2E8B70", "#C5B3DB", "#7A639E", "#B8BFC8", "#5B6470")


def amplitude_chart(channel: Monitored) -> list[Chart]:
    days = Calendar(*channel.span, channel.timezone).days
    levels_ma = _daily_amplitudes_ma(channel, days)
    if not np.isfinite(levels_ma).any():
        return []
    figure = new_figure("", "Amplitude (mA)", height=220, hovermode="x unified", showlegend=True, **ALIGNED)
    add_range(figure, days, levels_ma, PURPLE, "y")
    figure.data[-1].update(name="Daily mean", showlegend=True, mode="lines+markers", marker={"size": 3})
    periods = {day: channel.therapy_on(day).period for day in days if day <= channel.last_day}
    adaptive = {day: period for day, period in periods.items() if period.mode != "continuous"}
    lowest_ma = {
        day: period.amplitude_min_ma for day, period in adaptive.items() if period.amplitude_min_ma is not None
    }
    highest_ma = {
        day: period.amplitude_max_ma for day, period in adaptive.items() if period.amplitude_max_ma is not None
    }
    add_steps(figure, lowest_ma, "Amin", {"color": GREY, "width": 1.2, "dash": "dash"})
    add_steps(figure, highest_ma, "Amax", {"color": INK, "width": 1.2, "dash": "dash"})
    top_ma = max([np.nanmax(levels_ma), 0.5, *highest_ma.values()])
    figure.update_layout(xaxis=day_axis(*channel.span), yaxis_range=[-0.05 * top_ma, 1.12 * top_ma])
    caption = "Each day's mean and range, as the stimulator logged them."
    return [Chart(f"Channel {channel.name}: stimulation amplitude", caption, figure)]


def therapy_chart(channel: Monitored) -> list[Chart]:
    """Draw the therapy by day and time of day, where a nightly change of group is one band and not 730 marks."""
    first = max(channel.span[0], channel.last_day - timedelta(MOST_DAYS - 1))
    calendar = Calendar(first, channel.last_day, channel.timezone)
    periods = [therapy.period for therapy in channel.timeline.changes]
    starts_s = [period.since for period in periods[1:]]
    rows = np.searchsorted(starts_s, calendar.slot_middles_s(SLOTS), side="right")
    label_of = {row: _label(periods[row]) for row in np.unique(rows).tolist() if is_on_record(periods[row])}
    labels = list(dict.fromkeys(label_of.values()))
    if labels in ([], [NO_MODE]):  # the visits are marked on the daily chart already
        return []
    codes = np.full(len(periods), np.nan, np.float32)
    codes[list(label_of)] = [labels.index(label) for label in label_of.values()]

    figure = new_figure("", "Time of day (h)", height=190, showlegend=True, yaxis=HOUR_AXIS, **ALIGNED)
    colours = _colours(labels)
    scale = stepped_scale(colours)
    figure.add_heatmap(
        x=calendar.days,
        y=(np.arange(SLOTS) + 0.5) * 24 / SLOTS,
        z=codes[rows].T,
        zmin=-0.5,
        zmax=len(labels) - 0.5,
        colorscale=scale,
        showscale=False,
        hoverinfo="skip",
    )
    add_colour_legend(figure, labels, colours)
    figure.update_layout(xaxis=day_axis(*channel.span), legend_itemclick=False, legend_itemdoubleclick=False)
    figure.update_xaxes(showgrid=False).update_yaxes(showgrid=False)
    caption = "As the device's log and the visits have it. White is not on record. The settings are listed below."
    return [Chart(f"Channel {channel.name}: therapy history", caption, figure)]


def _daily_amplitudes_ma(channel: Monitored, days: list[date]) -> Floats:
    """Return the lowest, the mean and the highest amplitude × days, with NaN where none is logged."""
    digests = {histogram.day: histogram.digest for histogram in channel.whole_days if histogram.digest}
    levels_ma = np.full((3, len(days)), np.nan)
    for column, day in enumerate(days):
        logged = digests[day].stim_ma if day in digests else None
        known_ma = [amplitude_ma for amplitude_ma in logged or () if amplitude_ma is not None]
        if known_ma:
            levels_ma[:, column] = min(known_ma), np.mean(known_ma), max(known_ma)
    return levels_ma


def _label(period: TherapyPeriod) -> str:
    if period.delivery != "running":
        if period.delivery == "off":
            return OFF
        return SUSPENDED
    running = MODES[period.mode]
    if period.follows:
        running += ", ganged"
    if period.group is None:
        return capitalised(running)
    group = html.escape(period.group[:MOST_GROUP_LETTERS], quote=False)  # Plotly would read it as markup
    return f"Group {group}, {running}"


def _colours(labels: list[str]) -> list[str]:
    running = cycle(RUNNING_COLOURS)
    return [INTERRUPTION_COLOURS.get(label) or next(running) for label in labels]
