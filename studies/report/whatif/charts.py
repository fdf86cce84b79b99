"""Draw what the amplitude would have done."""

from datetime import UTC, datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import plotly.graph_objects as go

from betabus.agents.status.phrases import capitalised
from betabus.methods.arrays import Floats, Floats32, Ints
from betabus.studies.report.parts.axes import compact, log_axis
from betabus.studies.report.parts.section import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    PURPLE,
    RED,
    SKY,
    Chart,
    new_figure,
    translucent,
)
from betabus.studies.whatif.comparison import Run, WhatIf
from betabus.studies.whatif.traces import Trace
from betabus.studies.wording.whatif import run_name
from betabus.studies.wording.whatif_notes import percent

MOST_POINTS = 3000  # of a line; more values are averaged
GAP_INTERVALS = 2.5
PANEL_PX = 115
PANEL_GAP_PX = 16
PRESENT_COLOURS = {"dual": INK, "single": INK, "proportional": RED}  # with no mode on record, two are drawn
PROPOSED_COLOURS = {"dual": BLUE, "single": GREEN, "proportional": PURPLE}
RECORDED = {"color": "#9AA3AE", "width": 1.5}


class _Shown(NamedTuple):
    """`_Shown` holds the points of a line, which each average some of a trace's values."""

    point_of: Ints  # for each value. A point that none has is a gap.
    x: Floats | Floats32

    def line(self, values: Floats) -> dict[str, Any]:
        counts = np.bincount(self.point_of).astype(np.float64)
        counts[counts == 0] = np.nan
        return {"x": self.x, "y": compact(np.bincount(self.point_of, values) / counts)}


def course_chart(replayed: WhatIf) -> Chart:
    """Draw the recorded power with the thresholds, and under it the amplitude in each mode."""
    trace = replayed.trace
    shown = _shown(trace)
    modes = list(dict.fromkeys(run.plan.mode for run in replayed.runs))
    is_timeline = trace.source == "timeline"
    figure = _panels(1 + len(modes), "" if is_timeline else "Time (s)")
    figure.update_xaxes(type="date" if is_timeline else "linear")
    figure.add_scatter(**shown.line(trace.power), mode="lines", line={"color": GREY, "width": 1}, name="Power")
    thresholds = []
    for run in replayed.runs:
        for threshold in run.plan.thresholds:
            if threshold not in thresholds:
                figure.add_hline(threshold, line=_line(run) | {"width": 1, "dash": "dash"})
                thresholds.append(threshold)
    usual_power = np.percentile(trace.power, [0.5, 99.5])
    figure.update_layout(yaxis=log_axis([*usual_power, *thresholds]) | {"title_text": "Power"})

    for number, mode in enumerate(modes, 2):
        on_panel = {"yaxis": f"y{number}", "mode": "lines"}
        if replayed.limits and trace.has_amplitude:
            recorded = shown.line(trace.stim_ma)
            figure.add_scatter(**recorded, **on_panel, line=RECORDED, name="Recorded amplitude", showlegend=number == 2)
        for run in replayed.runs:
            if run.plan.mode == mode:
                course = shown.line(_scale(replayed) * run.replay.course.amplitude_ma)
                figure.add_scatter(**course, **on_panel, line=_line(run), name=run_name(run))
        label = f"{capitalised(mode)} ({'mA' if replayed.limits else '%'})"
        figure.update_layout({f"yaxis{number}": _amplitude_axis(replayed, with_recorded=True) | {"title_text": label}})
    caption = "The power as it was recorded, with the thresholds dashed, and the amplitude that each mode would give."
    if is_timeline:
        caption += " The amplitudes are means like the timeline's, which hide the single ramps. Drag to zoom."
    return Chart("The amplitude over time", caption, figure)


def limits_chart(replayed: WhatIf) -> Chart:
    """Draw each run's time at the limits as one bar."""
    summaries = [run.replay.summary() for run in replayed.runs]
    at_min = np.array([summary.at_min.value for summary in summaries])
    at_max = np.array([summary.at_max.value for summary in summaries])
    figure = new_figure("Share of the time (%)", "", barmode="stack", height=260, xaxis_range=[0, 100])
    bands = {"Lower": (at_min, SKY), "Between": (1 - at_min - at_max, PALE), "Upper": (at_max, ORANGE)}
    for name, (shares, colour) in bands.items():
        figure.add_bar(
            x=compact(100 * shares),
            y=[run_name(run) for run in replayed.runs],
            text=[percent(share) if share >= 0.05 else "" for share in shares],
            textposition="inside",
            textangle=0,
            insidetextanchor="middle",
            orientation="h",
            marker_color=colour,
            name=name,
        )
    figure.update_yaxes(autorange="reversed", ticksuffix=" ")
    return Chart("The time at each limit", "Within 3 % of the range counts as at a limit.", figure, "half")


def day_chart(replayed: WhatIf) -> Chart | None:
    """Draw the mean amplitude by the hour of the day."""
    if replayed.trace.source != "timeline":
        return None
    hours = (_wall_clock_s(replayed.trace.times_s, replayed.trace.timezone) // 3600 % 24).astype(np.int64)
    counts = np.bincount(hours, minlength=24).astype(np.float64)
    counts[counts == 0] = np.nan
    y_title = "Position between the limits (%)"
    if replayed.limits:
        y_title = "Amplitude (mA)"
    figure = new_figure("Time of day (h)", y_title, height=260, showlegend=False)
    for run in replayed.runs:
        means = np.bincount(hours, _scale(replayed) * run.replay.course.amplitude_ma, 24) / counts
        line = _line(run) | {"width": 2}
        figure.add_scatter(
            x=compact(np.arange(24) + 0.5), y=compact(means), mode="lines", line=line, name=run_name(run)
        )
    figure.update_layout(xaxis={"range": [0, 24], "dtick": 3}, yaxis=_amplitude_axis(replayed, with_recorded=False))
    caption = "The mean over all replayed days, drawn as above."
    return Chart("The amplitude through the day", caption, figure, "half")


def response_chart(replayed: WhatIf) -> Chart | None:
    """Draw the response that closes the loop, and where the limits reach beyond it."""
    response = replayed.loop.response
    if response is None or replayed.limits is None:
        return None
    lowest_ma, highest_ma = replayed.limits.amplitudes_ma
    measured_ma = np.array(response.amplitudes_ma)
    figure = new_figure("Amplitude (mA)", "Power (%)", height=260, showlegend=False, yaxis_range=[0, 110])
    figure.add_vrect(lowest_ma, highest_ma, fillcolor=translucent(GREY, 0.12), line_width=0, layer="below")
    stretches = (
        (min(lowest_ma, measured_ma[0]), measured_ma[0], "dot"),
        (measured_ma[0], measured_ma[-1], "solid"),
        (measured_ma[-1], max(highest_ma, measured_ma[-1]), "dot"),
    )
    for first_ma, last_ma, dash in stretches:
        along_ma = np.linspace(first_ma, last_ma, 60, dtype=np.float64)
        line = {"color": INK, "dash": dash, "width": 1.5}
        figure.add_scatter(x=compact(along_ma), y=compact(100 * response.gain(along_ma)), mode="lines", line=line)
    figure.add_scatter(
        x=measured_ma, y=100 * np.array(response.gains), mode="markers", marker={"color": INK, "size": 8}
    )
    caption = "Dots are measured, the line is interpolated, and a dotted part is assumed. The limits are shaded."
    return Chart("The response that closes the loop", caption, figure, "half")


def _shown(trace: Trace) -> _Shown:
    """Group a trace's values into about `MOST_POINTS` points at most, with an empty point in each gap."""
    times_s = trace.times_s
    is_after_gap = np.diff(times_s, prepend=times_s[0]) > GAP_INTERVALS * trace.interval_s
    point_of = np.arange(len(times_s)) // (1 + len(times_s) // MOST_POINTS) + 2 * np.cumsum(is_after_gap)
    point_times_s = np.interp(np.arange(point_of[-1] + 1), point_of, times_s)
    if trace.source == "timeline":
        # A date axis takes milliseconds, which are far shorter in the file than dates.
        return _Shown(point_of, 1000 * _wall_clock_s(point_times_s, trace.timezone))
    return _Shown(point_of, compact(point_times_s - times_s[0]))


def _wall_clock_s(times_s: Floats, timezone: str) -> Floats:
    """Shift times so that they read as the patient's clock when they are taken as UTC."""
    zone = ZoneInfo(timezone)
    clocks = [datetime.fromtimestamp(time_s, zone) for time_s in times_s.tolist()]
    return np.array([clock.replace(tzinfo=UTC).timestamp() for clock in clocks])


def _panels(count: int, x_title: str) -> go.Figure:
    """Return a figure whose panels stand under each other, on one time axis."""
    plot_px = count * (PANEL_PX + PANEL_GAP_PX) - PANEL_GAP_PX
    figure = new_figure(x_title, "", height=plot_px + 90, hovermode="x", showlegend=True)
    look = figure.layout.yaxis.to_plotly_json()
    for row in range(count):
        top = 1 - row * (PANEL_PX + PANEL_GAP_PX) / plot_px
        domain = [max(top - PANEL_PX / plot_px, 0), top]
        figure.update_layout({f"yaxis{row + 1}": look | {"domain": domain, "anchor": "x"}})
    return figure.update_layout(xaxis_anchor=f"y{count}")


def _amplitude_axis(replayed: WhatIf, *, with_recorded: bool) -> dict[str, Any]:
    if replayed.limits is None:
        return {"range": [-6, 106], "tickvals": [0, 50, 100]}
    controllers = [run.plan.controller for run in replayed.runs]
    ends_ma = [controller.amplitude_min_ma for controller in controllers] + [
        controller.amplitude_max_ma for controller in controllers
    ]
    if with_recorded and replayed.trace.has_amplitude:
        ends_ma += [replayed.trace.stim_ma.min(), replayed.trace.stim_ma.max()]
    margin_ma = 0.06 * (max(ends_ma) - min(ends_ma))
    return {"range": [min(ends_ma) - margin_ma, max(ends_ma) + margin_ma]}


def _scale(replayed: WhatIf) -> float:
    """Return the factor for drawing amplitudes: 1 for milliamperes, and 100 for a position between the limits."""
    if replayed.limits:
        return 1.0
    return 100.0


def _line(run: Run) -> dict[str, Any]:
    colours = PRESENT_COLOURS if run.plan.role == "present" else PROPOSED_COLOURS
    return {"color": colours[run.plan.mode], "width": 1.3}
