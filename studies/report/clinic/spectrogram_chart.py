"""Draw a recording's spectrogram and, for a stream, the stimulation amplitude and the device's power under it."""

import math
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.cleaned_samples import true_runs
from betabus.methods.titration.spectrogram import MAX_HZ, Spectrogram, coarsened, spectrogram
from betabus.replay.features.titrations import CleanedSignal, amplitude_course
from betabus.schemas import StimulatorLog
from betabus.studies.report.clinic.recordings import Recorded
from betabus.studies.report.parts.axes import compact, log_axis
from betabus.studies.report.parts.section import GREY, NAVY, RED, colour_bar, new_figure, unit_label

MOST_COLUMNS = 360  # about 200 kB of the page
MOST_POINTS = 1500
FINEST_STEP_S = 1.0
LOWEST_COLOURED_HZ = 5.0  # slower activity is so large that it would take the whole scale
COLOUR_PERCENTILES = (2, 99)
POWER_PERCENTILES = (2, 90)  # the transient of a switch is a hundred times the usual power
POWER_MARGIN = 1.5
MISSING_END_S = 10.0  # a kept signal that falls short by more than this is only the recording's start


class Scales(NamedTuple):
    """`Scales` are the ranges that several spectrograms share."""

    colours_db: tuple[float, float]
    highest_ma: float
    power: list[float]  # the device's values that its axis must hold


def drawn_spectrogram(recorded: Recorded, signal: CleanedSignal | None) -> Spectrogram | None:
    """Use the cleaned signal if the whole of it was kept, and the running spectra otherwise."""
    step_s = max(recorded.duration_s / MOST_COLUMNS, FINEST_STEP_S)
    if signal and len(signal.samples) / signal.fs >= recorded.duration_s - MISSING_END_S:
        drawn = coarsened(spectrogram(signal.samples, signal.fs), math.ceil(step_s))
    elif recorded.spectra and len(recorded.spectra.points) > 1:
        points = recorded.spectra.points[::-1]
        ends_s = np.array([point.end_s - recorded.start_s for point in points])
        every_s = float(np.median(np.diff(ends_s)))
        frequencies_hz = np.array(recorded.spectra.last.frequencies)
        shown = frequencies_hz <= MAX_HZ
        density = np.array([point.psd[shown] for point in points], np.float64)
        # Each spectrum stands for the time since the one before it.
        times_s = np.maximum(ends_s - every_s / 2, 0)
        drawn = coarsened(Spectrogram(times_s, frequencies_hz[shown], density), max(step_s, every_s))
    else:
        return None
    if not (drawn.density > 0).any():
        return None
    return drawn


def shared_scales(spectrograms: list[Spectrogram], logs: list[StimulatorLog]) -> Scales:
    """Return one set of scales for all of these, so that their charts can be compared."""
    highest_ma = 1.0
    usual_power = []
    for log in logs:
        highest_ma = float(np.nanmax(amplitude_course(log)[1], initial=highest_ma))
        if log.power:
            low, high = np.percentile(log.power, POWER_PERCENTILES)
            usual_power += [low / POWER_MARGIN, high * POWER_MARGIN]
    return Scales(_colour_range_db(spectrograms), highest_ma, usual_power)


def _colour_range_db(spectrograms: list[Spectrogram]) -> tuple[float, float]:
    parts = [_decibels(drawn.density[:, drawn.frequencies_hz >= LOWEST_COLOURED_HZ]).ravel() for drawn in spectrograms]
    levels_db = np.concatenate(parts)
    levels_db = levels_db[np.isfinite(levels_db)]
    if not len(levels_db):
        return 0.0, 1.0
    low_db, high_db = np.percentile(levels_db, COLOUR_PERCENTILES)
    return float(low_db), float(high_db)


def spectrogram_figure(
    recorded: Recorded, drawn: Spectrogram, signal: CleanedSignal | None, scales: Scales
) -> go.Figure:
    unit = recorded.spectra.last.unit if recorded.spectra else None
    figure = new_figure("Time (s)", "Frequency (Hz)", height=290, showlegend=False, margin_t=12)
    bar = colour_bar(f"dB re 1 {unit_label(unit)}²/Hz")
    if recorded.stimulator:
        bar |= {"len": 0.56, "y": 1, "yanchor": "top", "ypad": 0}
    figure.add_heatmap(
        x=drawn.times_s,
        y=drawn.frequencies_hz[1:],
        z=compact(_decibels(drawn.density[:, 1:]).T),
        zmin=scales.colours_db[0],
        zmax=scales.colours_db[1],
        colorscale="Viridis",
        colorbar=bar,
        hoverongaps=False,
        hovertemplate="%{x:.0f} s, %{y:.0f} Hz: %{z:.1f} dB<extra></extra>",
    )
    figure.update_xaxes(range=[0, recorded.duration_s], showgrid=False)
    if recorded.stimulator:
        _add_stimulator(figure, recorded.stimulator, scales)
    if signal:
        _mark_untrusted(figure, signal)
    return figure


def _add_stimulator(figure: go.Figure, log: StimulatorLog, scales: Scales) -> None:
    """Put the amplitude and the device's power under the spectrogram, on its time axis."""
    times_s, stim_ma = amplitude_course(log)
    power = np.array(log.power)
    kept = slice(None, None, math.ceil(len(times_s) / MOST_POINTS) or 1)
    style = figure.layout.yaxis.to_plotly_json()
    range_ma = [-0.1 * scales.highest_ma, 1.15 * scales.highest_ma]
    power_axis = log_axis(scales.power)
    sparse = slice(None, None, 2 if len(power_axis["tickvals"]) > 4 else 1)
    power_axis |= {"tickvals": power_axis["tickvals"][sparse], "ticktext": power_axis["ticktext"][sparse]}
    figure.update_layout(
        height=420,
        xaxis_anchor="y3",
        yaxis_domain=[0.44, 1],
        yaxis2=style | {"domain": [0.26, 0.40], "range": range_ma, "nticks": 4},
        yaxis3=style | {"domain": [0, 0.22], **power_axis},
    )
    figure.update_layout(yaxis2_title_text="mA", yaxis3_title_text="Device power")
    for name, values, colour, axis in (("Amplitude", stim_ma, RED, "y2"), ("Device power", power, NAVY, "y3")):
        figure.add_scatter(
            x=compact(times_s[kept]),
            y=compact(values[kept]),
            name=name,
            yaxis=axis,
            mode="lines",
            line={"color": colour, "shape": "hv", "width": 1.5},
            xhoverformat=".1f",
            yhoverformat=",.4~r",
        )


def _mark_untrusted(figure: go.Figure, signal: CleanedSignal) -> None:
    """Draw a bar along the top wherever the signal is left out of the measurements."""
    is_left_out = np.isnan(signal.trusted) & np.isfinite(signal.samples)
    step = math.ceil(len(is_left_out) / MOST_COLUMNS)
    by_step = np.logical_or.reduceat(is_left_out, np.arange(0, len(is_left_out), step))
    ends_s: list[float | None] = []
    for first, stop in true_runs(by_step):
        ends_s += [first * step / signal.fs, stop * step / signal.fs, None]
    heights_hz = [MAX_HZ + 3] * len(ends_s)
    figure.add_scatter(
        x=ends_s, y=heights_hz, name="Left out", mode="lines", line={"color": GREY, "width": 5}, hoverinfo="name"
    )
    figure.update_layout(yaxis_range=[0, MAX_HZ + 5], yaxis_showgrid=False)


def _decibels(density: Floats) -> Floats:
    return np.asarray(10 * np.log10(np.where(density > 0, density, np.nan)))
