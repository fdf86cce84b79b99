"""The beta peak, the envelope, its bursts and the warnings of them."""

from itertools import islice

import numpy as np

from betabus.console.report.clinic.burst_charts import LONG_BURST_S, SHOWN_S, durations_chart, envelope_chart
from betabus.console.report.clinic.recordings import (
    MAX_CHARTED_CHANNELS,
    MAX_DESCRIBED_CHANNELS,
    ChannelKey,
    by_channel,
    channel_titles,
)
from betabus.console.report.parts.section import Section, Table
from betabus.console.text.wording import counted
from betabus.schemas import Burst, BurstModelStatus, BurstQuality, BurstWarning, Calibration, Envelope
from betabus.schemas.burst_warnings import RING_DOWN_MODEL
from betabus.streams.storage.archive import Archive

MOST_READ = 100_000  # of each kind of message: a day of one channel
MAX_LISTED_CHANNELS = 50
HEADER = ["Recording", "Beta (Hz)", "Bursts", "Median (ms)", f"Over {1000 * LONG_BURST_S:g} ms", "Warned of"]


def burst_section(archive: Archive, patient: str) -> Section:
    section = Section(title="Bursts")
    if not (titles := channel_titles(archive, patient)):
        return section
    calibrations = {key: each[-1] for key, each in by_channel(archive.read(Calibration, patient)).items()}
    bursts = by_channel(archive.read_latest(Burst, patient, MOST_READ))
    warnings = by_channel(archive.read_latest(BurstWarning, patient, MOST_READ))
    statuses = by_channel(archive.read(BurstModelStatus, patient))
    latest = {
        key: each[0] for key, each in by_channel(archive.read_latest(BurstQuality, patient, MOST_READ // 10)).items()
    }
    if is_cut := sum(map(len, bursts.values())) == MOST_READ:
        section.notes.append(f"Only the latest {MOST_READ:,} bursts are counted.")
        titles = {key: title for key, title in titles.items() if key in bursts}

    for key, title in islice(titles.items(), MAX_DESCRIBED_CHANNELS):
        calibration = calibrations[key]
        section.findings.append(f"{title}: {calibration.text}{_describe(bursts[key]) if calibration.beta_hz else ''}")
        section.findings += [f"{title}: {status.text}" for status in statuses[key] if status.refused]
        if key in latest and latest[key].scores.onsets:
            section.notes.append(f"{title}: {_describe_warnings(latest[key])}")
    if len(section.notes) > is_cut:
        section.notes.append("Noise gives such figures too: they do not show that a burst can be foreseen.")
    if (others := len(titles) - MAX_DESCRIBED_CHANNELS) > 0:
        section.findings.append(f"{counted(others, 'more recorded channel')}: see Bursts.")
        listed = islice(titles.items(), MAX_LISTED_CHANNELS)
        rows = [[title, *_cells(calibrations[key], bursts[key], latest.get(key))] for key, title in listed]
        caption = f"Newest first. Up to {MAX_LISTED_CHANNELS} are listed, and {MAX_CHARTED_CHANNELS} are drawn."
        section.tables.append(Table("The recorded channels", HEADER, rows, caption))

    charted = [key for key in titles if calibrations[key].beta_hz][:MAX_CHARTED_CHANNELS]
    for key, blocks in _last_blocks(archive, patient, charted).items():
        if blocks:
            section.charts.append(envelope_chart(titles[key], calibrations[key], blocks, bursts[key], warnings[key]))
        if bursts[key]:
            section.charts.append(durations_chart(titles[key], bursts[key]))
    return section


def _last_blocks(archive: Archive, patient: str, keys: list[ChannelKey]) -> dict[ChannelKey, list[Envelope]]:
    blocks: dict[ChannelKey, list[Envelope]] = {key: [] for key in keys}
    wanted = set(keys)
    for block in archive.read_latest(Envelope, patient, MOST_READ):
        if (key := (block.recording, block.channel)) in wanted:
            if blocks[key] and blocks[key][-1].time - block.time >= SHOWN_S:
                wanted.remove(key)
            else:
                blocks[key].insert(0, block)
        if not wanted:
            break
    return blocks


def _describe(bursts: list[Burst]) -> str:
    if not bursts:
        return " No bursts."
    median_ms = 1000 * np.median([burst.duration for burst in bursts])
    return f" {counted(len(bursts), 'burst')}, lasting a median of {median_ms:.0f} ms."


def _describe_warnings(quality: BurstQuality) -> str:
    scores = quality.scores
    name = "The built-in rule (ring-down)" if quality.model == RING_DOWN_MODEL else f"Model {quality.model[:12]}"
    text = f"{name} warned of {100 * (scores.sensitivity or 0):.0f} % of the last {counted(scores.onsets, 'burst')}"
    if scores.median_lead_s and scores.precision:
        text += (
            f", a median of {1000 * scores.median_lead_s:.0f} ms ahead of the detector, and "
            f"{100 * scores.precision:.0f} % of its warnings were right"
        )
    return f"{text}.{' It falls behind the ring-down.' if quality.falls_behind else ''}"


def _cells(calibration: Calibration, bursts: list[Burst], quality: BurstQuality | None) -> list[str]:
    if not calibration.beta_hz:
        return ["not calibrated", "", "", "", ""]
    durations_s = np.array([burst.duration for burst in bursts])
    sensitivity = quality.scores.sensitivity if quality else None
    return [
        f"{calibration.beta_hz:g}" + ("" if calibration.clear_peak else ", no clear peak"),
        f"{len(bursts):,}",
        f"{1000 * np.median(durations_s):.0f}" if bursts else "",
        f"{100 * np.mean(durations_s > LONG_BURST_S):.0f} %" if bursts else "",
        "" if sensitivity is None else f"{100 * sensitivity:.0f} %",
    ]
