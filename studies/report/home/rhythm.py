"""Draw power by day and time of day, and its 24-hour profile, with the patient's events and the amplitude."""

import warnings
from collections import Counter
from typing import Any, get_args

import numpy as np
import plotly.graph_objects as go

from betabus.agents.status.phrases import plain_number
from betabus.methods.arrays import Floats
from betabus.methods.daily_life.day_grid import Calendar
from betabus.methods.monitoring.waking_hours import WakingHours
from betabus.schemas.events import EventKind
from betabus.studies.daily_life.record import ChannelRecord, LifeRecord
from betabus.studies.daily_life.rhythm import daily_rhythm
from betabus.studies.report.home.therapy import signal_between
from betabus.studies.report.parts.axes import broken_line, compact, day_axis, labels, log_axis, log_ticks, power_title
from betabus.studies.report.parts.section import (
    GREY,
    INK,
    NAVY,
    PURPLE,
    Chart,
    Section,
    colour_bar,
    new_figure,
    translucent,
)
from betabus.studies.wording.daily_life import describe_share, describe_waking_hours
from betabus.studies.wording.phrases import counted

MOST_DAYS = 731
MOST_LARGE_MARKS = 300  # more would hide the map
PROFILE_DAYS = 28
HOUR_AXIS = {"range": [0, 24], "tickvals": [0, 6, 12, 18, 24]}
_SHAPES = "circle triangle-up triangle-down star diamond square hourglass x pentagon hexagram cross"
SYMBOLS = dict(zip(get_args(EventKind), _SHAPES.split(), strict=True))

Marks = dict[str, tuple[Floats, Floats]]  # by kind of event: the days' numbers and the hours


def rhythm_section(record: LifeRecord) -> Section:
    section = Section(title="Time of day")
    if record.events:
        counts = sorted(Counter(event.kind for event in record.events).items())
        kinds = ", ".join(f"{kind} {count}" for kind, count in counts)
        section.findings.append(f"The patient marked {counted(len(record.events), 'event')}: {kinds}.")
    if record.channels:
        section.notes.append(describe_waking_hours(record.channels[0].waking))
    # A diary's changes of state would hide the map. They have a chart of their own.
    times_s: dict[str, list[float]] = {kind: [] for kind in SYMBOLS}
    for time_s, kind in [*((event.time, event.kind) for event in record.events), *record.diary.marks]:
        times_s[kind].append(time_s)
    for channel in record.channels:
        calendar = channel.last_days(MOST_DAYS)
        marks = {kind: calendar.locate(np.array(at_s)) for kind, at_s in times_s.items() if at_s}
        section.notes += _rhythm_notes(channel)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # slots with no value stay NaN
            section.charts += _charts(channel, calendar, marks)
    return section


def _rhythm_notes(channel: ChannelRecord) -> list[str]:
    rhythm = daily_rhythm(channel, PROFILE_DAYS)
    calendar = rhythm.calendar
    if not np.isfinite([rhythm.waking_median, rhythm.sleeping_median]).all():
        return []
    signal = signal_between(channel.timeline, calendar.first, calendar.last, calendar.timezone)
    text = (
        f"Channel {channel.name}: in the last {counted(len(calendar.days), 'day')}, the median of {signal} was "
        f"{plain_number(rhythm.waking_median)} in waking hours and {plain_number(rhythm.sleeping_median)} outside them."
    )
    return [f"{text} {describe_share(rhythm.share)}" if rhythm.share else text]


def _charts(channel: ChannelRecord, calendar: Calendar, marks: Marks) -> list[Chart]:
    name = channel.name
    values = channel.values
    timeline = channel.timeline
    power = calendar.medians(values.times_s, values.power, values.slots)
    stim_ma = calendar.medians(values.times_s, values.stim_ma, values.slots)
    if not (power > 0).any():
        return []
    power = np.maximum(power, power[power > 0].min())  # a device can report zero
    recent = slice(-PROFILE_DAYS, None)
    recent_marks = {kind: (days, hours[days >= len(power) - PROFILE_DAYS]) for kind, (days, hours) in marks.items()}
    minutes = 1440 // values.slots
    signal = signal_between(timeline, calendar.first, calendar.last, calendar.timezone)
    recent_signal = signal_between(timeline, calendar.days[recent][0], calendar.last, calendar.timezone)

    heat_map = _map(calendar, power, stim_ma, marks, signal)
    map_caption = f"The median of each {minutes} minutes, in {calendar.timezone}. White has no data."
    if np.isfinite(stim_ma).any():
        map_caption += " Below: each day's median and range of stimulation."

    profile = _shade_night(_profile(power[recent], stim_ma[recent], recent_marks, recent_signal), channel.waking)
    profile_caption = f"The median and middle 50 % of the last {counted(len(power[recent]), 'day')}."
    profile_caption += " Grey is outside the usual waking hours."
    if marks:
        profile_caption += " Events as on the map."
    return [
        Chart(f"Channel {name}: {signal} by day and time of day", map_caption, heat_map, "wide"),
        Chart(f"Channel {name}: a typical day", profile_caption, profile, "narrow"),
    ]


def _map(calendar: Calendar, power: Floats, stim_ma: Floats, marks: Marks, signal: str) -> go.Figure:
    """Draw a heat map of power, which is given as days × slots of the day."""
    days = calendar.days
    logs = np.log10(power)
    low, high = np.nanquantile(logs, [0.02, 0.97])
    high = max(high, low + 0.05)
    ticks = log_ticks(low, high)
    figure = new_figure("", "Time of day (h)", height=380, xaxis=day_axis(days[0], days[-1]), yaxis=HOUR_AXIS)
    scale = {"tickvals": np.log10(ticks), "ticktext": labels(ticks)}
    figure.add_heatmap(
        x=days,
        y=_slot_hours(power),
        z=compact(logs.T),
        zmin=low,
        zmax=high,
        colorscale="Viridis",
        hoverinfo="skip",
        colorbar=scale | colour_bar(power_title(signal)),
    )
    add_marks(figure, calendar, marks)
    figure.update_xaxes(showgrid=False).update_yaxes(showgrid=False)
    if np.isfinite(stim_ma).any():
        _add_amplitude(figure, days, np.nanquantile(stim_ma, [0, 0.5, 1], axis=1))
    return figure


def add_marks(figure: go.Figure, calendar: Calendar, marks: Marks) -> None:
    """Draw events by day and time of day."""
    days = calendar.days
    is_crowded = sum(np.isfinite(numbers).sum() for numbers, _ in marks.values()) > MOST_LARGE_MARKS
    for kind, (numbers, hours) in marks.items():
        inside = np.isfinite(numbers)
        if inside.any():
            x = [days[int(number)] for number in numbers[inside]]
            figure.add_scatter(x=x, y=hours[inside].round(2), **_event_style(kind, is_crowded))


def _profile(power: Floats, stim_ma: Floats, marks: Marks, signal: str) -> go.Figure:
    """Draw the median and quartiles of power over the day, with a row of marks for each kind of event."""
    hours = _slot_hours(power)
    quartiles = np.nanquantile(power, [0.25, 0.5, 0.75], axis=0)
    marked = {kind: at_h for kind, (_, at_h) in marks.items() if len(at_h)}
    axis = log_axis(np.nanquantile(quartiles, [0.005, 0.99]), room_above=0.09 * len(marked))
    figure = new_figure(
        "Time of day (h)", power_title(signal), height=380, xaxis=HOUR_AXIS, yaxis=axis, showlegend=False
    )
    add_range(figure, hours, quartiles, NAVY, "y")
    low, high = axis["range"]
    for row, (kind, at_h) in enumerate(marked.items()):
        level = 10 ** (high - (high - low) * (0.03 + 0.06 * row) / (1 + 0.04 * len(marked)))
        figure.add_scatter(x=at_h.round(2), y=[level] * len(at_h), hoverinfo="x+name", **_event_style(kind))
    if np.isfinite(stim_ma).any():
        _add_amplitude(figure, hours, np.nanquantile(stim_ma, [0.25, 0.5, 0.75], axis=0))
    return figure


def _shade_night(figure: go.Figure, waking: WakingHours) -> go.Figure:
    nights_h = [(waking.bed_h, waking.rise_h)]
    if waking.bed_h > waking.rise_h:
        nights_h = [(0, waking.rise_h), (waking.bed_h, 24)]
    style = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
    shade = translucent(GREY, 0.1)
    return figure.update_layout(shapes=[style | {"x0": x0, "x1": x1, "fillcolor": shade} for x0, x1 in nights_h])


def _add_amplitude(figure: go.Figure, x: Any, levels_ma: Floats) -> None:
    """Draw the amplitude's low, middle and high levels in a strip under the chart."""
    axis = figure.layout.yaxis.to_plotly_json() | {"type": "linear", "tickvals": None, "ticktext": None, "nticks": 3}
    span_ma = [0, 1.2 * max(np.nanmax(levels_ma, initial=0), 0.5)]
    strip = axis | {
        "domain": [0, 0.2],
        "range": span_ma,
        "title": axis["title"] | {"text": "Stim. (mA)"},
        "showgrid": True,
    }
    figure.update_layout(yaxis_domain=[0.26, 1], yaxis2=strip, xaxis_anchor="y2")
    add_range(figure, x, levels_ma, PURPLE, "y2")


def add_range(figure: go.Figure, x: Any, levels: Floats, colour: str, axis: str) -> None:
    """Draw the middle row as a line, and the others as a band around it, broken where there is no value."""
    style = {"yaxis": axis, "showlegend": False, "name": ""}
    known = np.flatnonzero(np.isfinite(levels[1]))
    runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    # A band's outline goes out along the lower row, and back along the upper one.
    outlines_x = []
    outlines_y = []
    for rows in runs:
        outlines_x.append([x[row] for row in (*rows, *rows[::-1])])
        outlines_y.append([*levels[0, rows], *levels[2, rows[::-1]]])
    figure.add_scatter(
        x=broken_line(outlines_x),
        y=compact(broken_line(outlines_y)),
        mode="none",
        fill="toself",
        fillcolor=translucent(colour, 0.22),
        hoverinfo="skip",
        **style,
    )
    figure.add_scatter(x=x, y=compact(levels[1]), mode="lines", line={"color": colour}, yhoverformat=".3~r", **style)


def _event_style(kind: str, is_small: bool = False) -> dict[str, Any]:
    size = 3 if is_small else 7
    marker = {"symbol": SYMBOLS[kind], "size": size, "color": "#fff", "line": {"color": INK, "width": size / 7}}
    return {"name": kind.capitalize(), "mode": "markers", "marker": marker, "showlegend": True}


def _slot_hours(grid: Floats) -> Floats:
    """Return the hour at the middle of each slot of a grid of days × slots."""
    return np.asarray(((np.arange(grid.shape[1]) + 0.5) * 24 / grid.shape[1]).round(3))
