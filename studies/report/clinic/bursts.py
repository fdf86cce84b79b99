"""What the live detector found in each recording: the beta peak, the envelope, its bursts and the warnings of them.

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
        own = self.qualities[key]
        return own[0] if own and own[0].scores.onsets else None


def burst_section(archive: Archive, patient: str, recorded: list[Recorded]) -> Section:
    """Show the bursts of recordings that state no amplitude."""
    section = Section(title="Bursts", prints_notes=False)
    if not recorded:
        return section
    found = Detections.read(archive, patient)
    if sum(map(len, found.bursts.values())) == MOST_READ:
        section.notes.append(f"Only the latest {MOST_READ:,} bursts are counted.")
    for name, newest in newest_by_name(recorded).items():
        if newest.calibration:
            text = _describe(newest.calibration, found.bursts[newest.key])
            if sum(each.name == name for each in recorded) > 1:
                text = f"In the latest, {text[0].lower()}{text[1:]}"
            section.findings.append(f"{name}: {text}")
    section.findings += _model_findings(recorded, found)

    for each, envelope in _envelope_charts(archive, patient, recorded, found):
        section.charts.append(envelope)
        if found.bursts[each.key]:
            section.charts.append(durations_chart(each.title, found.bursts[each.key]))
    if sum(map(_has_peak, recorded)) > 1:
        section.notes.append("Each has its own peak and threshold, so the bursts of two cannot be compared.")
    section.tables = _warnings_table(recorded, found)
    return section


def warnings_section(archive: Archive, patient: str, streams: list[Recorded]) -> Section:
    """Show how the live warnings did in streams, whose bursts are measured by amplitude elsewhere."""
    section = Section(title="Live burst warnings", style="folded", prints_notes=False)
    if not streams:
        return section
    found = Detections.read(archive, patient)
    section.findings = _model_findings(streams, found)
    section.charts = [chart for _, chart in _envelope_charts(archive, patient, streams, found)]
    section.tables = _warnings_table(streams, found)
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


def _model_findings(recorded: list[Recorded], found: Detections) -> list[str]:
    """Report on the models that the user has activated. The built-in rule is no news."""
    findings = []
    for name, newest in newest_by_name(recorded).items():
        findings += [f"{name}: {status.text}" for status in found.statuses[newest.key] if status.refused]
        quality = found.quality(newest.key)
        if quality and quality.model != RING_DOWN_MODEL and _has_peak(newest):
            share, bursts = _percent(quality.scores.sensitivity or 0), counted(quality.scores.onsets, "burst")
            behind = " It falls behind the ring-down." if quality.falls_behind else ""
            findings.append(f"{name}: {_model_name(quality)} warned of {share} of the last {bursts}.{behind}")
    return findings


def _envelope_charts(
    archive: Archive, patient: str, recorded: list[Recorded], found: Detections
) -> list[tuple[Recorded, Chart]]:
    charted = list(filter(_has_peak, recorded))[:MAX_CHARTED_CHANNELS]
    blocks = _last_blocks(archive, patient, [each.key for each in charted])
    charts = []
    for each in charted:
        if each.calibration and blocks[each.key]:
            bursts, warnings = found.bursts[each.key], found.warnings[each.key]
            charts.append((each, envelope_chart(each.title, each.calibration, blocks[each.key], bursts, warnings)))
    return charts


def _last_blocks(archive: Archive, patient: str, keys: list[ChannelKey]) -> dict[ChannelKey, list[Envelope]]:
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


def _warnings_table(recorded: list[Recorded], found: Detections) -> list[Table]:
    rows = []
    for each in filter(_has_peak, recorded):
        quality = found.quality(each.key)
        if quality:
            scores = quality.scores
            lead = f"{1000 * scores.median_lead_s:.0f} ms" if scores.median_lead_s else ""
            warned_of, right = _percent(scores.sensitivity), _percent(scores.precision)
            rows.append([each.title, _model_name(quality), f"{scores.onsets:,}", warned_of, lead, right])
    return [Table("Burst warnings", WARNINGS_HEADER, rows[:MAX_LISTED_CHANNELS], WARNINGS_CAPTION)] if rows else []


def _model_name(quality: BurstQuality) -> str:
    return "The built-in rule (ring-down)" if quality.model == RING_DOWN_MODEL else f"Model {quality.model[:12]}"


def _percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.0f} %"
