"""Show power around doses and symptoms, against what that time of day usually brings."""

import numpy as np
from numpy.typing import ArrayLike

from betabus.agents.status.phrases import capitalised
from betabus.methods.arrays import Floats
from betabus.methods.daily_life.event_average import MIN_DAYS, EventAverage
from betabus.studies.daily_life.record import LifeRecord
from betabus.studies.daily_life.rhythm import CONFIDENCE, KindAverage, event_averages, standing_out
from betabus.studies.report.home.rhythm import add_range
from betabus.studies.report.home.therapy import signal_between
from betabus.studies.report.parts.axes import compact
from betabus.studies.report.parts.section import BLUE, GREY, Chart, Section, Table, new_figure
from betabus.studies.wording.phrases import counted

HEADER = ["Channel", "Event", "Marked", "When", "Against the usual", "95 % interval"]
CAPTION = (
    "The usual is what that time of day brings, given the day's level. The patient chooses when to take a dose or "
    "mark a symptom, so this shows what goes together and not what causes what."
)
LARGEST_SHOWN = 3.0  # in log10, so that a useless interval cannot overflow


def events_section(record: LifeRecord) -> Section:
    section = Section(title="Around doses and symptoms")
    channels = []
    averages = []
    for channel in record.channels:
        for average in event_averages(channel, record.marks):
            channels.append(channel)
            averages.append(average)
    rows = []
    for channel, by_kind, stands_out in zip(channels, averages, standing_out(averages), strict=True):
        calendar = channel.calendar
        signal = signal_between(channel.timeline, calendar.first, calendar.last, calendar.timezone)
        rows.append(
            [channel.name, capitalised(by_kind.kind), str(by_kind.marked), _when(by_kind), *_effect_cells(by_kind)]
        )
        if by_kind.average:
            section.charts.append(
                _chart(f"Channel {channel.name}: {signal} around {_subject(by_kind)}", by_kind.average)
            )
        if stands_out:
            change, interval = _effect_cells(by_kind)
            section.findings.append(
                f"Channel {channel.name}: {_when(by_kind)} {_subject(by_kind)}, {signal} is {change} "
                f"against the usual for that time of day (95 % interval {interval})."
            )
    if rows:
        section.tables.append(Table("The averages in brief", HEADER, rows, CAPTION, is_dense=True))
    return section


def _subject(by_kind: KindAverage) -> str:
    if by_kind.kind == "medication":
        return "a dose"
    return f"“{by_kind.kind}”"


def _when(by_kind: KindAverage) -> str:
    start_h, end_h = by_kind.summary_h
    if start_h >= 0:
        return f"{start_h:g} to {end_h:g} h after"
    return f"within {end_h:g} h of"


def _effect_cells(by_kind: KindAverage) -> list[str]:
    """Return the change against the usual and its interval, or why there is none."""
    if by_kind.average is None:
        return [f"needs {MIN_DAYS} days with events and values", "-"]
    if by_kind.average.summary is None:
        return ["cannot be told from the time of day", "-"]
    low, high = _per_cent(by_kind.average.summary.interval(CONFIDENCE))
    return [f"{_per_cent(by_kind.average.summary.estimate):+z.0f} %", f"{low:+.0f} to {high:+.0f} %"]


def _chart(title: str, average: EventAverage) -> Chart:
    levels = np.full((3, len(average.lags_h)), np.nan)
    for column, effect in enumerate(average.effects):
        if effect:
            low, high = effect.interval(CONFIDENCE)
            levels[:, column] = low, effect.estimate, high
    figure = new_figure("Hours from the event", "Change (%)", height=260, showlegend=True)
    figure.update_layout(xaxis_zeroline=True, yaxis_zeroline=True, xaxis_zerolinecolor=GREY, yaxis_zerolinecolor=GREY)
    caption = f"{counted(average.events, 'event')} on {counted(average.days, 'day')}."
    if np.isfinite(levels).any():
        add_range(figure, average.lags_h.tolist(), _per_cent(levels), BLUE, "y")
        figure.data[-1].update(name="Against the usual", showlegend=True)
        caption += " The band is the 95 % interval."
    else:
        caption += " They keep so closely to the clock that their effect cannot be told from the time of day."
    plain = compact(_per_cent(average.plain))
    line = {"color": GREY, "dash": "dot", "width": 1.5}
    figure.add_scatter(
        x=average.lags_h, y=plain, mode="lines", line=line, name="Against the day's median", yhoverformat=".0f"
    )
    return Chart(title, caption, figure, "half")


def _per_cent(log_change: ArrayLike) -> Floats:
    return np.asarray(100 * (10 ** np.clip(log_change, -LARGEST_SHOWN, LARGEST_SHOWN) - 1))
