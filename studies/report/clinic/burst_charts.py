"""Draw the beta envelope with its bursts and warnings, and the histogram of the bursts' durations."""

import numpy as np
import plotly.graph_objects as go

from betabus.schemas import Burst, BurstWarning, Calibration, Envelope
from betabus.studies.report.parts.axes import broken_line, compact
from betabus.studies.report.parts.section import GREEN, NAVY, ORANGE, RED, Chart, new_figure, translucent, unit_label

SHOWN_S = 15
LONG_BURST_S = 0.5
BIN_MS = 100
LAST_BIN_MS = 1000


def envelope_figure(unit: str | None) -> go.Figure:
    """Return a figure with empty traces for the bursts, the envelope, the threshold and the warnings.

    The live page fills them in the browser.
    """
    figure = new_figure("Time (s)", f"Beta amplitude ({unit_label(unit)})", height=270, showlegend=True)
    figure.update_layout(yaxis_rangemode="tozero", yaxis2={"overlaying": "y", "range": [0, 1], "visible": False})
    shade = translucent(ORANGE, 0.25)
    figure.add_scatter(name="Burst", mode="none", fill="toself", fillcolor=shade, yaxis="y2", hoverinfo="skip")
    figure.add_scatter(name="Envelope", mode="lines", line={"color": NAVY, "width": 1.5}, yhoverformat=".3~r")
    figure.add_scatter(name="Threshold", mode="lines", line={"color": RED, "dash": "dash", "width": 1.5})
    marker = {"color": GREEN, "symbol": "triangle-up", "size": 9}
    figure.add_scatter(name="Warning", mode="markers", marker=marker, yaxis="y2", hoverinfo="x+name")
    return figure


def envelope_chart(
    title: str, calibration: Calibration, blocks: list[Envelope], bursts: list[Burst], warnings: list[BurstWarning]
) -> Chart:
    """Draw these blocks of the envelope, in seconds from the start of the calibration."""
    start_s = calibration.time - calibration.duration
    times_s = np.concatenate([block.time + np.arange(len(block.array())) / block.fs for block in blocks]) - start_s
    values = np.concatenate([block.array() for block in blocks])
    breaks = np.flatnonzero(np.diff(times_s) > 1.5 / blocks[0].fs) + 1
    first_s = times_s[0]
    last_s = times_s[-1]
    spans_s = [(burst.onset - start_s, burst.onset + burst.duration - start_s) for burst in bursts]
    spans_s = [(onset_s, end_s) for onset_s, end_s in spans_s if end_s > first_s]
    warning_times_s = [warning.time - start_s for warning in warnings]
    warned_s = [round(time_s, 3) for time_s in warning_times_s if time_s > first_s]

    figure = envelope_figure(calibration.unit).update_xaxes(range=[first_s, last_s])
    shaded, envelope, threshold, warned = figure.data
    shaded.x = broken_line((onset_s, onset_s, end_s, end_s) for onset_s, end_s in spans_s)
    shaded.y = [0, 1, 1, 0, None] * len(spans_s)
    envelope.x = np.insert(times_s, breaks, times_s[breaks])
    envelope.y = compact(np.insert(values, breaks, np.nan))
    threshold.x = [first_s, last_s]
    threshold.y = [blocks[-1].threshold] * 2
    warned.x = warned_s
    warned.y = [0.03] * len(warned_s)
    return Chart(f"{title}: beta envelope", f"The last {last_s - first_s:.0f} s of the recording.", figure, "wide")


def durations_chart(title: str, bursts: list[Burst]) -> Chart:
    durations_ms = np.array([round(1000 * burst.duration, 3) for burst in bursts])
    starts_ms = np.arange(0, LAST_BIN_MS + 1, BIN_MS)
    counts, _ = np.histogram(durations_ms, [*starts_ms, np.inf])
    figure = new_figure("Duration (ms)", "Bursts", height=270, bargap=0.08)
    figure.add_bar(x=starts_ms + BIN_MS / 2, y=counts, marker_color=ORANGE, hoverinfo="y")
    figure.update_xaxes(tickvals=[0, 500, LAST_BIN_MS], ticktext=["0", "500", f"{LAST_BIN_MS}+"], showgrid=False)
    figure.update_yaxes(dtick=1 if counts.max() < 5 else None)
    caption = f"{100 * np.mean(durations_ms > 1000 * LONG_BURST_S):.0f} % last over {1000 * LONG_BURST_S:g} ms."
    return Chart(f"{title}: burst durations", caption, figure, "narrow")
