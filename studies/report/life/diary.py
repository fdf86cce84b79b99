"""Draw a diary's states, doses and scores under the daily power, on one axis of days."""

import html
from collections import defaultdict
from datetime import date, timedelta
from typing import Any

import numpy as np

from betabus.methods.daily_life.day_grid import Calendar
from betabus.methods.monitoring.local_time import local_day
from betabus.replay.readers.diary.diary import Diary, State
from betabus.studies.daily_life.record import LifeRecord
from betabus.studies.daily_life.rhythm import waking_medians
from betabus.studies.report.home.daily_charts import ALIGNED
from betabus.studies.report.home.rhythm import HOUR_AXIS, MOST_DAYS, SYMBOLS, add_marks
from betabus.studies.report.parts.axes import compact, day_axis, log_axis, power_title
from betabus.studies.report.parts.section import (
    BLUE,
    GREEN,
    NAVY,
    ORANGE,
    PURPLE,
    RED,
    Chart,
    Section,
    add_colour_legend,
    new_figure,
    stepped_scale,
)
from betabus.studies.wording.phrases import counted

SLOTS = 96  # of a day
MARGIN_DAYS = 28  # of the timeline, drawn on each side of the diary
SCORES_A_CHART = 5
SCORE_SIZES = (12, 200)  # scores whose largest values lie on different sides of these get different charts
COLOURS = (NAVY, ORANGE, GREEN, PURPLE, BLUE)
STATE_COLOURS: dict[State, str] = {
    "asleep": "#C9CFD8",
    "off": RED,
    "on": "#8FD3BD",
    "mild dyskinesia": "#C5B3DB",
    "dyskinesia": "#9678BE",
    "troublesome dyskinesia": "#54397E",
}


def diary_section(record: LifeRecord) -> Section:
    section = Section(title="Diary")
    diary = record.diary
    timezone = "UTC"
    if record.channels:
        timezone = record.channels[0].calendar.timezone
    times_s = [spell.start_s for spell in diary.spells] + [mark.time_s for mark in diary.marks]
    days = sorted({*(local_day(time_s, timezone) for time_s in times_s), *(score.day for score in diary.scores)})
    if not days:
        return section
    section.notes.append(
        f"The diary has entries on {counted(len(days), 'day')}, {days[0]} to {days[-1]}. {_contents(diary)}"
    )
    first = days[0]
    last = days[-1]
    if record.channels:
        sensed_first = min(channel.calendar.first for channel in record.channels)
        sensed_last = max(channel.calendar.last for channel in record.channels)
        first = min(first, max(sensed_first, first - timedelta(MARGIN_DAYS)))
        last = max(last, min(sensed_last, last + timedelta(MARGIN_DAYS)))
        if not any(sensed_first <= day <= sensed_last for day in days):
            section.findings.append(
                f"No day of the diary lies in the timeline, {sensed_first} to {sensed_last}. Check its dates."
            )
    axis = day_axis(first, last)
    last_timed = local_day(max(times_s), timezone) if times_s else last
    section.charts += _power_chart(record, first, last, axis)
    section.charts += _states_chart(
        diary, Calendar(max(first, last_timed - timedelta(MOST_DAYS)), last_timed, timezone), axis
    )
    section.charts += _score_charts(diary, axis)
    return section


def _contents(diary: Diary) -> str:
    hours = sum(spell.end_s - spell.start_s for spell in diary.spells) / 3600
    doses = sum(mark.kind == "medication" for mark in diary.marks)
    others = counted(len(diary.marks) - doses, "other event")
    scores = counted(len(diary.scores), "score")
    return f"It holds {hours:,.0f} h of states, {counted(doses, 'dose')}, {others} and {scores}."


def _power_chart(record: LifeRecord, first: date, last: date, axis: dict[str, Any]) -> list[Chart]:
    figure = new_figure("", power_title("sensed power"), height=240, showlegend=True, xaxis=axis, **ALIGNED)
    shown: list[float] = []
    for number, channel in enumerate(record.channels):
        calendar = Calendar(
            max(first, channel.calendar.first), min(last, channel.calendar.last), channel.calendar.timezone
        )
        if calendar.first > calendar.last:
            continue
        medians = waking_medians(channel, calendar)
        shown += medians[medians > 0].tolist()
        figure.add_scatter(x=calendar.days, y=compact(medians), **_line(channel.name, number))
    if not shown:
        return []
    figure.update_layout(yaxis=log_axis(shown))
    return [Chart("Power in waking hours", "Each day's median, to read the diary against.", figure)]


def _states_chart(diary: Diary, calendar: Calendar, axis: dict[str, Any]) -> list[Chart]:
    if not diary.spells and not diary.marks:
        return []
    figure = new_figure("", "Time of day (h)", height=320, showlegend=True, xaxis=axis, yaxis=HOUR_AXIS, **ALIGNED)
    written_states = {spell.state for spell in diary.spells}
    states = [state for state in STATE_COLOURS if state in written_states]
    if states:
        middles_s = calendar.slot_middles_s(SLOTS)
        rows = np.searchsorted([spell.start_s for spell in diary.spells], middles_s, side="right") - 1
        is_known = (rows >= 0) & (middles_s < np.array([spell.end_s for spell in diary.spells])[rows])
        codes = np.array([states.index(spell.state) for spell in diary.spells])[rows]
        colours = [STATE_COLOURS[state] for state in states]
        scale = stepped_scale(colours)
        add_colour_legend(figure, [state.capitalize() for state in states], colours)
        figure.add_heatmap(
            x=calendar.days,
            y=(np.arange(SLOTS) + 0.5) * 24 / SLOTS,
            z=compact(np.where(is_known, codes, np.nan).T),
            zmin=-0.5,
            zmax=len(states) - 0.5,
            colorscale=scale,
            showscale=False,
            hoverinfo="skip",
        )
    marks = {}
    for kind in SYMBOLS:
        marks[kind] = calendar.locate(np.array([mark.time_s for mark in diary.marks if mark.kind == kind]))
    add_marks(figure, calendar, marks)
    figure.update_xaxes(showgrid=False).update_yaxes(showgrid=False)
    return [Chart("States and events", f"As the diary has them, in {calendar.timezone}. White has no entry.", figure)]


def _score_charts(diary: Diary, axis: dict[str, Any]) -> list[Chart]:
    entries: dict[tuple[str, date], list[float]] = defaultdict(list)
    for score in diary.scores:
        entries[score.name, score.day].append(score.value)
    by_name: dict[str, list[tuple[date, float]]] = defaultdict(list)
    for (name, day), of_day in sorted(entries.items()):
        by_name[name].append((day, float(np.mean(of_day))))
    # Scores of a like size share an axis.
    by_size: dict[int, list[str]] = defaultdict(list)
    for name, scores in sorted(by_name.items()):
        largest = max(abs(value) for _, value in scores)
        by_size[int(np.searchsorted(SCORE_SIZES, largest))].append(name)
    charts = []
    for _, names in sorted(by_size.items()):
        for start in range(0, len(names), SCORES_A_CHART):
            figure = new_figure("", "Score", height=220, showlegend=True, xaxis=axis, **ALIGNED)
            for number, name in enumerate(names[start : start + SCORES_A_CHART]):
                days, values = zip(*by_name[name], strict=True)
                figure.add_scatter(x=days, y=values, **_line(name, number))
            caption = "As the table names them. A day with several entries has their mean."
            charts.append(Chart("Scores", caption, figure.update_yaxes(rangemode="tozero")))
    return charts


def _line(name: str, number: int) -> dict[str, Any]:
    style = {
        "mode": "lines+markers",
        "marker": {"size": 5},
        "line": {"color": COLOURS[number % len(COLOURS)], "width": 1.5},
    }
    return style | {"name": html.escape(name, quote=False)}  # Plotly would read it as markup
