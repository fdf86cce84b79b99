"""Draw the peak's frequency over time, beside the band that the device senses."""

from datetime import datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np
import plotly.graph_objects as go

from betabus.methods.daily_life.peak_track import (
    CLEAR_DB,
    RUNNING_SPECTRA,
    SEARCHED_HZ,
    SENSED_HALF_WIDTH_HZ,
    running_frequency_hz,
)
from betabus.methods.monitoring.local_time import local_day
from betabus.studies.daily_life.peaks import PeakTrack
from betabus.studies.report.parts.axes import day_axis
from betabus.studies.report.parts.section import BLUE, GREEN, ORANGE, Chart, Section, new_figure, translucent

CAPTION = (
    f"A clear peak rises from both sides, and stands {CLEAR_DB:g} dB above its flanks. An open mark is the highest "
    "bump of a spectrum without one, and raises no finding. "
    "Surveys are made with stimulation off, and events under it."
)
STYLES = {"event": (BLUE, "circle", 7), "survey": (ORANGE, "diamond", 11)}


def peaks_section(tracks: list[PeakTrack]) -> Section:
    section = Section(title="The peak over time")
    for track in tracks:
        section.notes.append(f"Channel {track.channel}: {_summary(track)}")
        section.charts.append(Chart(f"Channel {track.channel}: the peak's frequency", CAPTION, _figure(track)))
        departure = track.departure
        if departure and track.sensing_hz:
            section.findings.append(
                f"Channel {track.channel}: the peak lies at {departure.frequency_hz:.1f} Hz, outside the sensed band "
                f"of {_band(track.sensing_hz)}, on {departure.days_outside} of the last {departure.days} days with a "
                "clear peak. A new survey would show where to sense."
            )
    return section


def _band(sensing_hz: float) -> str:
    return f"{sensing_hz - SENSED_HALF_WIDTH_HZ:.1f} to {sensing_hz + SENSED_HALF_WIDTH_HZ:.1f} Hz"


def _summary(track: PeakTrack) -> str:
    parts = []
    for source, spectra in (("event", "event spectra"), ("survey", "surveys")):
        peaks = [point.peak for point in track.points if point.source == source]
        clear_hz = [peak.frequency_hz for peak in peaks if peak.is_clear]
        if clear_hz:
            parts.append(f"{len(clear_hz)} of {len(peaks)} {spectra} (median {np.median(clear_hz):.1f} Hz)")
        elif peaks:
            bump_hz = np.median([peak.frequency_hz for peak in peaks])
            parts.append(f"0 of {len(peaks)} {spectra} (their highest bumps lie around {bump_hz:.0f} Hz)")
    sensed = ""
    if track.sensing_hz:
        sensed = f" The band sensed last is {_band(track.sensing_hz)}."
    return f"a clear peak is in {' and in '.join(parts)}.{sensed}"


def _figure(track: PeakTrack) -> go.Figure:
    first, last = (local_day(track.points[end].time_s, track.timezone) for end in (0, -1))
    margin = (last - first) // 40
    # An axis of days ends at noon, and a spectrum can be later.
    axis = day_axis(first - margin, last + margin + timedelta(1))
    figure = new_figure("", "Frequency (Hz)", height=280, showlegend=True, xaxis=axis)
    figure.update_layout(yaxis_range=[SEARCHED_HZ[0] - 1, SEARCHED_HZ[1] + 1])
    _add_sensed_band(figure, track)
    events = [point for point in track.points if point.source == "event"]
    if len(events) >= RUNNING_SPECTRA:
        figure.add_scatter(
            x=[_wall_clock(point.time_s, track) for point in events],
            y=running_frequency_hz([point.peak for point in events]),
            mode="lines",
            line={"color": translucent(BLUE, 0.5), "width": 1.5},
            name=f"Median of {RUNNING_SPECTRA} events",
        )
    for source, (colour, symbol, size) in STYLES.items():
        for is_clear in (True, False):
            points = [point for point in track.points if point.source == source and point.peak.is_clear == is_clear]
            if not points:
                continue
            figure.add_scatter(
                x=[_wall_clock(point.time_s, track) for point in points],
                y=[point.peak.frequency_hz for point in points],
                text=[f"{point.peak.height_db:.1f} dB" for point in points],
                mode="markers",
                marker={"color": colour, "symbol": symbol if is_clear else f"{symbol}-open", "size": size},
                name=f"{source.capitalize()}, {'clear peak' if is_clear else 'no clear peak'}",
            )
    return figure


def _add_sensed_band(figure: go.Figure, track: PeakTrack) -> None:
    start_s = track.points[0].time_s
    end_s = track.points[-1].time_s
    margin_s = (end_s - start_s) / 40
    therapies = track.timeline.during(start_s, end_s)
    runs = [next(run) for _, run in groupby(therapies, key=lambda therapy: therapy.sensing[1])]
    edges_s = [start_s - margin_s, *(therapy.period.since for therapy in runs[1:]), end_s + margin_s]
    times: list[datetime | None] = []
    frequencies_hz: list[float | None] = []
    for therapy, from_s, until_s in zip(runs, edges_s, edges_s[1:], strict=False):
        sensing_hz = therapy.sensing[1]
        if sensing_hz is not None and sensing_hz - SENSED_HALF_WIDTH_HZ < SEARCHED_HZ[1]:
            low_hz = sensing_hz - SENSED_HALF_WIDTH_HZ
            high_hz = sensing_hz + SENSED_HALF_WIDTH_HZ
            times += [*(_wall_clock(time_s, track) for time_s in (from_s, until_s, until_s, from_s)), None]
            frequencies_hz += [low_hz, low_hz, high_hz, high_hz, None]
    if times:
        colour = translucent(GREEN, 0.18)
        figure.add_scatter(
            x=times,
            y=frequencies_hz,
            mode="none",
            fill="toself",
            fillcolor=colour,
            name="Sensed band",
            hoverinfo="skip",
        )


def _wall_clock(time_s: float, track: PeakTrack) -> datetime:
    return datetime.fromtimestamp(round(time_s), ZoneInfo(track.timezone)).replace(tzinfo=None)
