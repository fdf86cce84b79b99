"""The beta peak, the envelope, its bursts and the warnings of them."""

import numpy as np

from betabus.console.report.recordings import MAX_CHARTED_CHANNELS, ChannelKey, by_channel, channel_titles
from betabus.console.report.section import BLUE, GREEN, ORANGE, RED, Chart, Section, counted, new_figure, unit_label
from betabus.schemas import Burst, BurstModelStatus, BurstQuality, BurstWarning, Calibration, Envelope
from betabus.schemas.burst_warnings import RING_DOWN_MODEL
from betabus.streams.archive import Archive

SHOWN_BLOCKS = 20  # of about a second each


def burst_section(archive: Archive, patient: str) -> Section:
    section = Section()
    calibrations = by_channel(archive.read(Calibration, patient))
    bursts = by_channel(archive.read(Burst, patient))
    warnings = by_channel(archive.read(BurstWarning, patient))
    statuses = by_channel(archive.read(BurstModelStatus, patient))
    latest = {(each.recording, each.channel): each for each in archive.read(BurstQuality, patient)}
    beginnings: dict[ChannelKey, list[Envelope]] = {}
    for block in archive.read(Envelope, patient):
        if len(shown := beginnings.setdefault((block.recording, block.channel), [])) < SHOWN_BLOCKS:
            shown.append(block)

    for key, title in channel_titles(archive, patient).items():
        calibration = calibrations[key][-1]
        section.findings.append(f"{title}: {calibration.text}{_describe(bursts[key]) if calibration.beta_hz else ''}")
        section.findings += [f"{title}: {status.text}" for status in statuses[key] if status.refused]
        if key in latest and latest[key].scores.onsets:
            section.findings.append(f"{title}: {_describe_warnings(latest[key])}")
        if key in beginnings and len(section.charts) < MAX_CHARTED_CHANNELS:
            section.charts.append(_envelope_chart(title, calibration, beginnings[key], bursts[key], warnings[key]))
    return section


def _describe(bursts: list[Burst]) -> str:
    if not bursts:
        return " No bursts."
    median_ms = 1000 * np.median([burst.duration for burst in bursts])
    return f" {counted(len(bursts), 'burst')}, lasting a median of {median_ms:.0f} ms."


def _describe_warnings(quality: BurstQuality) -> str:
    scores = quality.scores
    name = "The ring-down" if quality.model == RING_DOWN_MODEL else f"Model {quality.model[:12]}"
    text = f"{name} warned of {100 * (scores.sensitivity or 0):.0f} % of the last {counted(scores.onsets, 'burst')}"
    if scores.median_lead_s and scores.precision:
        text += (
            f", a median of {1000 * scores.median_lead_s:.0f} ms ahead of the detector, and "
            f"{100 * scores.precision:.0f} % of its warnings were right. "
            "Noise gives such figures too: `betabus evaluate bursts` tests for foresight"
        )
    return f"{text}.{' It falls behind the ring-down.' if quality.falls_behind else ''}"


def _envelope_chart(
    title: str, calibration: Calibration, blocks: list[Envelope], bursts: list[Burst], warnings: list[BurstWarning]
) -> Chart:
    times_s = np.concatenate([each.time + np.arange(len(each.array())) / each.fs for each in blocks]) - calibration.time
    values = np.concatenate([each.array() for each in blocks])
    figure = new_figure("Seconds after calibration", f"Beta amplitude ({unit_label(calibration.unit)})")
    figure.add_scatter(x=times_s, y=values, name="Envelope", mode="lines", line={"color": BLUE, "width": 1.5})
    ends_s = [0, times_s[-1]]
    figure.add_scatter(
        x=ends_s, y=[calibration.threshold] * 2, name="Threshold", mode="lines", line={"color": RED, "dash": "dash"}
    )
    warned_s = [at_s for each in warnings if (at_s := each.time - calibration.time) < times_s[-1]]
    figure.add_scatter(
        x=warned_s, y=np.interp(warned_s, times_s, values), name="Warning", mode="markers",
        marker={"color": GREEN, "symbol": "triangle-up", "size": 9},
    )  # fmt: skip
    for burst in bursts:
        if (onset_s := burst.onset - calibration.time) < times_s[-1]:
            figure.add_shape(
                type="rect", x0=onset_s, x1=onset_s + burst.duration, y0=0, y1=1, yref="paper",
                fillcolor=ORANGE, opacity=0.25, line_width=0, layer="below",
            )  # fmt: skip
    figure.update_xaxes(range=ends_s).update_yaxes(rangemode="tozero")
    return Chart(f"{title}: beta envelope", "The first seconds after calibration. Bursts are shaded.", figure)
