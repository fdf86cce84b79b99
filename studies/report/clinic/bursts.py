"""Show what the live detector found in each recording: the beta peak, the envelope, its bursts and their warnings.

Each recording has its own peak and threshold here, so nothing in this section compares one with another.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from betabus.schemas import Burst, BurstModelStatus, BurstQuality, BurstWarning, Calibration, Envelope
from betabus.schemas.burst_warnings import RING_DOWN_MODEL
from betabus.streams.storage.archive import Archive
from betabus.studies.report.clinic.burst_charts import SHOWN_S, durations_chart, envelope_chart
from betabus.studies.report.clinic.recordings import (
    MAX_CHARTED_CHANNELS,
    MAX_LISTED_CHANNELS,
    ChannelKey,
    Recorded,
    by_channel,
    newest_by_name,
)
from betabus.studies.report.parts.section import Chart, Section, Table
from betabus.studies.wording.phrases import counted

MOST_READ = 100_000  # of each kind of message: a day of one channel
WARNINGS_HEADER = ["Recording", "Warned by", "Last bursts", "Warned of", "Median lead", "Warnings right"]
WARNINGS_CAPTION = (
    "The lead is over the detector. Noise gives such figures too: they do not show that a burst can be foreseen."
)


@dataclass(frozen=True)
class Detections:
    """`Detections` holds the detector's stored messages about a patient, by recording and channel."""

    bursts: dict[ChannelKey, list[Burst]]
    warnings: dict[ChannelKey, list[BurstWarning]]
    statuses: dict[ChannelKey, list[BurstModelStatus]]
    qualities: dict[ChannelKey, list[BurstQuality]]  # the latest first

    @classmethod
    def read(cls, archive: Archive, patient: str) -> Self:
        return cls(
            by_channel(archive.read_latest(Burst, patient, MOST_READ)),
            by_channel(archive.read_latest(BurstWarning, patient, MOST_READ)),
            by_channel(archive.read(BurstModelStatus, patient)),
            by_channel(archive.read_latest(BurstQuality, patient, MOST_READ // 10)),
        )

    def quality(self, key: ChannelKey) -> BurstQuality | None:
        """Return the latest scores, if they count any burst."""
        qualities = self.qualities[key]
        if qualities and qualities[0].scores.onsets:
            return qualities[0]
        return None


def burst_section(archive: Archive, patient: str, recorded: list[Recorded]) -> Section:
    """Show the bursts of recordings that state no amplitude."""
    section = Section(title="Bursts", prints_notes=False)
    if not recorded:
        return section
    detections = Detections.read(archive, patient)
    if sum(map(len, detections.bursts.values())) == MOST_READ:
        section.notes.append(f"Only the latest {MOST_READ:,} bursts are counted.")
    for name, newest in newest_by_name(recorded).items():
        if newest.calibration:
            text = _describe(newest.calibration, detections.bursts[newest.key])
            if sum(recording.name == name for recording in recorded) > 1:
                text = f"In the latest, {text[0].lower()}{text[1:]}"
            section.findings.append(f"{name}: {text}")
    section.findings += _model_findings(recorded, detections)

    for recording, envelope in _envelope_charts(archive, patient, recorded, detections):
        section.charts.append(envelope)
        if detections.bursts[recording.key]:
            section.charts.append(durations_chart(recording.title, detections.bursts[recording.key]))
    if sum(map(_has_peak, recorded)) > 1:
        section.notes.append("Each has its own peak and threshold, so the bursts of two cannot be compared.")
    section.tables = _warnings_table(recorded, detections)
    return section


def warnings_section(archive: Archive, patient: str, streams: list[Recorded]) -> Section:
    """Show how the live warnings did in streams, whose bursts are measured by amplitude elsewhere."""
    section = Section(title="Live burst warnings", style="folded", prints_notes=False)
    if not streams:
        return section
    detections = Detections.read(archive, patient)
    section.findings = _model_findings(streams, detections)
    section.charts = [chart for _, chart in _envelope_charts(archive, patient, streams, detections)]
    section.tables = _warnings_table(streams, detections)
    if section.charts:
        section.notes.append("The live detector takes its peak and threshold from the start of each stream.")
    return section


def _has_peak(recorded: Recorded) -> bool:
    return recorded.calibration is not None and recorded.calibration.clear_peak


def _describe(calibration: Calibration, bursts: list[Burst]) -> str:
    if calibration.beta_hz is None:
        return calibration.text
    if not calibration.clear_peak:
        return "No clear beta peak, so no bursts are reported."
    if not bursts:
        return f"{calibration.text} No bursts."
    median_ms = 1000 * np.median([burst.duration for burst in bursts])
    return f"{calibration.text} {counted(len(bursts), 'burst')}, lasting a median of {median_ms:.0f} ms."


def _model_findings(recorded: list[Recorded], detections: Detections) -> list[str]:
    """Report on the models that the user has activated. The built-in rule gets no finding."""
    findings = []
    for name, newest in newest_by_name(recorded).items():
        findings += [f"{name}: {status.text}" for status in detections.statuses[newest.key] if status.refused]
        quality = detections.quality(newest.key)
        if quality and quality.model != RING_DOWN_MODEL and _has_peak(newest):
            share = _percent(quality.scores.sensitivity or 0)
            bursts = counted(quality.scores.onsets, "burst")
            behind = ""
            if quality.falls_behind:
                behind = " It falls behind the ring-down."
            findings.append(f"{name}: {_model_name(quality)} warned of {share} of the last {bursts}.{behind}")
    return findings


def _envelope_charts(
    archive: Archive, patient: str, recorded: list[Recorded], detections: Detections
) -> list[tuple[Recorded, Chart]]:
    charted = list(filter(_has_peak, recorded))[:MAX_CHARTED_CHANNELS]
    blocks = _last_blocks(archive, patient, [recording.key for recording in charted])
    charts = []
    for recording in charted:
        if recording.calibration and blocks[recording.key]:
            bursts = detections.bursts[recording.key]
            warnings = detections.warnings[recording.key]
            charts.append(
                (
                    recording,
                    envelope_chart(recording.title, recording.calibration, blocks[recording.key], bursts, warnings),
                )
            )
    return charts


def _last_blocks(archive: Archive, patient: str, keys: list[ChannelKey]) -> dict[ChannelKey, list[Envelope]]:
    """Return the last `SHOWN_S` of each channel's envelope, oldest block first."""
    blocks: dict[ChannelKey, list[Envelope]] = {key: [] for key in keys}
    wanted = set(keys)
    for block in archive.read_latest(Envelope, patient, MOST_READ):
        key = (block.recording, block.channel)
        if key in wanted:
            if blocks[key] and blocks[key][-1].time - block.time >= SHOWN_S:
                wanted.remove(key)
            else:
                blocks[key].insert(0, block)
        if not wanted:
            break
    return blocks


def _warnings_table(recorded: list[Recorded], detections: Detections) -> list[Table]:
    rows = []
    for recording in filter(_has_peak, recorded):
        quality = detections.quality(recording.key)
        if quality:
            scores = quality.scores
            lead = ""
            if scores.median_lead_s:
                lead = f"{1000 * scores.median_lead_s:.0f} ms"
            warned_of = _percent(scores.sensitivity)
            right = _percent(scores.precision)
            rows.append([recording.title, _model_name(quality), f"{scores.onsets:,}", warned_of, lead, right])
    if not rows:
        return []
    return [Table("Burst warnings", WARNINGS_HEADER, rows[:MAX_LISTED_CHANNELS], WARNINGS_CAPTION)]


def _model_name(quality: BurstQuality) -> str:
    if quality.model == RING_DOWN_MODEL:
        return "The built-in rule (ring-down)"
    return f"Model {quality.model[:12]}"


def _percent(share: float | None) -> str:
    if share is None:
        return ""
    return f"{100 * share:.0f} %"
