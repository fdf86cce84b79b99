"""Draw the evidence behind the advice on adaptive stimulation."""

import numpy as np
import plotly.graph_objects as go

from betabus.methods.adaptive.device_power import BAND_BINS, STEP_HZ, power_by_frequency
from betabus.methods.adaptive.sensing import CONTROL_BAND_HZ, MIN_PEAK_UV, SENSING_PAIRS
from betabus.methods.arrays import Floats
from betabus.studies.report.parts.axes import compact, day_axis, log_axis
from betabus.studies.report.parts.section import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    Chart,
    new_figure,
    translucent,
)
from betabus.studies.setup.advice import SideAdvice
from betabus.studies.setup.checks import BAND
from betabus.studies.setup.pairs import PairAdvice
from betabus.studies.setup.spectra import Measurement
from betabus.studies.setup.timeline import TimelineSummary
from betabus.studies.wording.setup import measurement_name

SHOWN_HZ = (4.0, 45.0)
COLOURS = (BLUE, ORANGE, GREEN, PURPLE)
PAIR_COLOURS = dict(zip(SENSING_PAIRS, COLOURS, strict=False))


def peak_chart(advice: SideAdvice) -> Chart | None:
    """Draw each pair's best spectrum against the least peak that qualifies."""
    sources = [pair.peak_source for pair in (advice.chosen, *advice.other_pairs) if pair.peak_source]
    if not sources:
        return None
    figure = new_figure("Frequency (Hz)", "Amplitude (µVp)", showlegend=True)
    highest_uv = MIN_PEAK_UV
    for source in sources:
        frequencies_hz, magnitudes_uv = _shown(*(source.without_ecg or source.spectrum))
        line = {"color": PAIR_COLOURS[source.pair], "width": 2.5 if source.pair == advice.chosen.pair else 1.2}
        label = measurement_name(source)
        name = f"{source.pair}, {label[0].lower()}{label[1:]}"
        figure.add_scatter(x=compact(frequencies_hz), y=compact(magnitudes_uv), mode="lines", line=line, name=name)
        highest_uv = max(highest_uv, float(magnitudes_uv[frequencies_hz >= CONTROL_BAND_HZ[0]].max()))
    limit = {"color": RED, "dash": "dash", "width": 1.5}
    figure.add_scatter(x=CONTROL_BAND_HZ, y=[MIN_PEAK_UV] * 2, mode="lines", line=limit, showlegend=False)
    figure.update_layout(xaxis_range=SHOWN_HZ, yaxis_range=[0, 1.25 * highest_uv])
    _shade_sensed_band(figure, advice.chosen)
    caption = f"A peak must reach the dashed line, {MIN_PEAK_UV:g} µVp in {BAND}."
    if advice.chosen.sensing_hz:
        caption += " The grey band would be sensed."
    return Chart("The pairs that can sense", caption, figure, "half")


def power_chart(chosen: PairAdvice) -> Chart | None:
    """Draw the power that the device would log at each sensing frequency, with and without ECG."""
    measurements = _drawn_measurements(chosen)
    if not measurements:
        return None
    figure = new_figure("Sensing frequency (Hz)", "Device power", showlegend=True)
    drawn: list[float] = []
    for colour, measurement in zip(COLOURS, measurements, strict=False):
        frequencies_hz, powers = _shown(measurement.spectrum.frequencies_hz, power_by_frequency(measurement.spectrum))
        name = measurement_name(measurement)
        common = {"x": compact(frequencies_hz), "mode": "lines", "legendgroup": colour}
        figure.add_scatter(y=compact(powers), line={"color": colour}, name=name, **common)
        drawn += powers.tolist()
        if measurement.without_ecg:
            _, clean = _shown(measurement.spectrum.frequencies_hz, power_by_frequency(measurement.without_ecg))
            dotted = {"color": colour, "dash": "dot", "width": 1.5}
            figure.add_scatter(y=compact(clean), line=dotted, name="without ECG", showlegend=False, **common)
            drawn += clean.tolist()
        if measurement.logged:
            marker = {"color": colour, "size": 9, "line": {"color": INK, "width": 1}}
            logged_hz, logged = measurement.logged
            point = {"name": "logged", "showlegend": False, "legendgroup": colour}
            figure.add_scatter(x=[logged_hz], y=[logged], mode="markers", marker=marker, **point)
    figure.update_layout(xaxis_range=SHOWN_HZ, yaxis=log_axis(drawn))
    if chosen.sensing_hz:
        figure.add_vline(chosen.sensing_hz, line={"color": GREY, "width": 1})
    caption = "What the device would log, as estimated. A dotted line is without ECG, and a dot is what it did log."
    return Chart(f"The device's power on {chosen.pair}", caption, figure, "half")


def thresholds_chart(timeline: TimelineSummary) -> Chart:
    """Draw each day's own percentiles against the thresholds and their intervals."""
    figure = new_figure("", "Device power", showlegend=False, height=260)
    lower, middle, upper = timeline.daily_quantiles.T
    bars = {"array": upper - middle, "arrayminus": middle - lower, "color": BLUE, "width": 0, "thickness": 3}
    marker = {"color": INK, "size": 5}
    figure.add_scatter(x=timeline.days, y=middle, error_y=bars, mode="markers", marker=marker, name="median")
    drawn = timeline.daily_quantiles.ravel().tolist()
    for threshold, colour in ((timeline.thresholds.lower, GREEN), (timeline.thresholds.upper, ORANGE)):
        figure.add_hline(threshold.value, line={"color": colour, "width": 2}, layer="below")
        if threshold.interval:
            figure.add_hrect(*threshold.interval, fillcolor=translucent(colour, 0.13), line_width=0, layer="below")
            drawn += threshold.interval
    figure.update_layout(xaxis=day_axis(timeline.days[0], timeline.days[-1]), yaxis=log_axis(drawn))
    caption = (
        "Each bar joins a day's own two percentiles while awake, through its median. "
        "The lines are the thresholds, within their 95 % intervals."
    )
    return Chart("First thresholds and their days", caption, figure)


def _drawn_measurements(chosen: PairAdvice) -> list[Measurement]:
    """Pick the spectrum of the peak, and the latest streams at the lowest and the highest amplitude."""
    latest = chosen.latest_measurements(len(chosen.measurements))[::-1]
    streams = [measurement for measurement in latest if measurement.amplitude_ma is not None]
    picked = [chosen.peak_source] if chosen.peak_source else []
    if streams:
        lowest = min(streams, key=lambda stream: stream.amplitude_ma or 0.0)
        highest = max(streams, key=lambda stream: stream.amplitude_ma or 0.0)
        picked += [lowest, highest]
    picked += [measurement for measurement in latest if measurement.source == "calibration-test"][:1]
    # Keep one measurement for each name in the legend: the one that was picked first.
    by_name = {measurement_name(measurement): measurement for measurement in reversed(picked)}
    return list(by_name.values())[::-1]


def _shown(frequencies_hz: Floats, values: Floats) -> tuple[Floats, Floats]:
    is_shown = (frequencies_hz >= SHOWN_HZ[0] - STEP_HZ) & (frequencies_hz <= SHOWN_HZ[1] + STEP_HZ)
    is_shown &= np.isfinite(values)
    return frequencies_hz[is_shown], values[is_shown]


def _shade_sensed_band(figure: go.Figure, chosen: PairAdvice) -> None:
    if chosen.sensing_hz:
        half_width_hz = BAND_BINS * STEP_HZ / 2
        low_hz = chosen.sensing_hz - half_width_hz
        high_hz = chosen.sensing_hz + half_width_hz
        figure.add_vrect(low_hz, high_hz, fillcolor=translucent(GREY, 0.12), line_width=0, layer="below")
