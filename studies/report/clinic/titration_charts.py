"""Draw the spectra by stimulation amplitude, and beta, burst length and gamma against the amplitude."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from betabus.methods.titration.intervals import Estimate
from betabus.methods.titration.levels import GAMMA_BAND_HZ, Level
from betabus.replay.features.titrations import Comparison
from betabus.studies.report.parts.axes import compact, log_axis
from betabus.studies.report.parts.section import (
    BLUE,
    GREEN,
    GREY,
    NAVY,
    ORANGE,
    PURPLE,
    Chart,
    Width,
    new_figure,
    unit_label,
)

AMPLITUDE_SCALE = [NAVY, BLUE, GREEN, ORANGE]  # it grows lighter, so the order shows without colour too
MOST_SPECTRA = 8  # more cannot be told apart
ABOVE_THE_AXIS = {"y": 0, "yanchor": "bottom", "textangle": -90, "showarrow": False, "font": {"color": GREY}}
HEADROOM = 2.0  # an axis ends at this many times the largest value, however wide an interval is


def spectra_chart(comparison: Comparison, width: Width) -> Chart:
    titration = comparison.titration
    count = min(len(titration.levels), MOST_SPECTRA)
    levels = [titration.levels[round(at)] for at in np.linspace(0, len(titration.levels) - 1, count)]
    height = 420 if width == "narrow" else 320  # beside a spectrogram, or by itself
    power_title = f"Power ({unit_label(comparison.unit)}²/Hz)"
    figure = new_figure("Frequency (Hz)", power_title, height=height, showlegend=True)
    for level, colour in zip(levels, sample_colorscale(AMPLITUDE_SCALE, np.linspace(0, 1, count)), strict=True):
        figure.add_scatter(
            x=level.psd.frequencies_hz[1:],
            y=compact(level.psd.density[1:]),
            name=f"{level.amplitude_ma:g} mA",
            mode="lines",
            line={"color": colour, "width": 1.8},
            yhoverformat=".3~r",
        )
    low_hz, high_hz = titration.beta_band_hz
    figure.add_vrect(low_hz, high_hz, fillcolor=GREY, opacity=0.12, line_width=0)
    figure.update_yaxes(log_axis(np.concatenate([level.psd.density[1:] for level in levels])))
    caption = "After cleaning. Beta is shaded."
    if count < len(titration.levels):
        caption += f" {count} of the {len(titration.levels)} amplitudes are drawn."
    return Chart("Spectra by amplitude" if count > 1 else "Spectrum", caption, figure, width)


def response_charts(comparison: Comparison) -> list[Chart]:
    """Draw beta, the bursts' length if any amplitude has enough of them, and gamma."""
    titration = comparison.titration
    levels = comparison.titration.levels
    power_title = f"Power ({unit_label(comparison.unit)}²)"
    low_hz, high_hz = titration.beta_band_hz
    beta = _against_amplitude(levels, power_title)
    _add_estimates(beta, levels, [level.beta for level in levels], "Beta", BLUE)
    charts = [Chart("Beta", f"Power in {low_hz:.3g}–{high_hz:.3g} Hz.", beta, "narrow")]

    durations_s = [level.bursts.duration_s if level.bursts else None for level in levels]
    if any(durations_s):
        bursts = _against_amplitude(levels, "Mean duration (ms)")
        _add_estimates(bursts, levels, durations_s, "Burst length", ORANGE, scale=1000)
        for level, duration_s in zip(levels, durations_s, strict=True):
            if duration_s is None:
                text = "few bursts" if level.bursts else "no peak"
                bursts.add_annotation(x=level.amplitude_ma, text=text, **ABOVE_THE_AXIS)
        charts.append(Chart("Burst length", "Against one threshold, at one frequency.", bursts, "narrow"))

    gamma = _against_amplitude(levels, power_title).update_layout(showlegend=True)
    _add_estimates(gamma, levels, [level.gamma for level in levels], "{:g}–{:g} Hz".format(*GAMMA_BAND_HZ), PURPLE)
    caption = "Power in the whole band."
    if comparison.setting.rate_hz and any(level.half_rate for level in levels):
        name = f"{comparison.setting.rate_hz / 2:g} Hz"
        _add_estimates(gamma, levels, [level.half_rate for level in levels], name, NAVY)
        caption = "The whole band, and half the stimulation rate."
    if gamma.data:
        charts.append(Chart("Gamma", caption, gamma, "narrow"))
    return charts


def _against_amplitude(levels: Sequence[Level], y_title: str) -> go.Figure:
    figure = new_figure("Amplitude (mA)", y_title, height=270, showlegend=False)
    lowest_ma = levels[0].amplitude_ma
    highest_ma = levels[-1].amplitude_ma
    margin_ma = 0.1 * (highest_ma - lowest_ma)
    figure.update_xaxes(range=[lowest_ma - margin_ma, highest_ma + margin_ma])
    if len(levels) <= 6:
        figure.update_xaxes(tickvals=[level.amplitude_ma for level in levels])
    return figure.update_yaxes(range=[0, 0])


def _add_estimates(
    figure: go.Figure,
    levels: Sequence[Level],
    estimates: Sequence[Estimate | None],
    name: str,
    colour: str,
    *,
    scale: float = 1,
) -> None:
    """Draw one estimate for each level, with whiskers, and extend the y axis to hold them."""
    known = [(level.amplitude_ma, estimate) for level, estimate in zip(levels, estimates, strict=True) if estimate]
    if not known:
        return
    values, lows, highs = scale * np.array([(estimate.value, estimate.low, estimate.high) for _, estimate in known]).T
    figure.add_scatter(
        x=[amplitude_ma for amplitude_ma, _ in known],
        y=values,
        error_y={"array": highs - values, "arrayminus": values - lows, "thickness": 1.2, "width": 4},
        customdata=np.column_stack([lows, highs]),
        hovertemplate="%{x} mA: %{y:.3~r} (%{customdata[0]:.3~r} to %{customdata[1]:.3~r})<extra></extra>",
        name=name,
        mode="lines+markers",
        line={"color": colour, "width": 1, "dash": "dot"},
        marker={"size": 8},
    )
    top = 1.08 * min(highs.max(), HEADROOM * values.max())
    figure.update_yaxes(range=[0, max(top, figure.layout.yaxis.range[1])])
