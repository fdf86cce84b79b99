"""Say for each side whether it is a candidate for adaptive stimulation, what to sense, and with which thresholds."""

from dataclasses import dataclass

from betabus.agents.status.therapy import SAME_FREQUENCY_HZ
from betabus.methods.adaptive.device_power import SENSING_RANGE_HZ
from betabus.methods.adaptive.sensing import SENSING_PAIRS, is_in_control_band, pair_around, sensing_step_hz
from betabus.methods.adaptive.thresholds import MIN_DAYS, FirstThresholds
from betabus.replay.readers.diary.diary import Diary
from betabus.schemas import Configure
from betabus.schemas.errors import InputError
from betabus.schemas.monitoring import SetupSettings
from betabus.streams.storage.archive import Archive
from betabus.studies.setup import checks
from betabus.studies.setup.cautions import pair_cautions, stimulated_peak_cautions, threshold_cautions
from betabus.studies.setup.evidence import SideEvidence, read_evidence
from betabus.studies.setup.pairs import PairAdvice, judge_pair
from betabus.studies.setup.timeline import TimelineSummary, summarise_timeline


@dataclass(frozen=True)
class SideAdvice:
    """`SideAdvice` is the advice for one side. It has no amplitude limits, which are the clinician's to give."""

    patient: str
    evidence: SideEvidence
    chosen: PairAdvice
    other_pairs: list[PairAdvice]
    timeline: TimelineSummary | None

    @property
    def channel(self) -> str:
        return self.evidence.channel

    @property
    def eligible(self) -> bool:
        return self.chosen.verdict == "candidate"

    @property
    def reasons(self) -> list[str]:
        """Return why the side is not eligible, or nothing if it is."""
        if self.chosen.verdict == "undecided":
            return [check.text for check in self.chosen.checks if check.subject == "peak"]
        return [check.text for check in self.chosen.checks if check.outcome == "failed"]

    @property
    def thresholds(self) -> FirstThresholds | None:
        """Return the first thresholds, which hold for the timeline's own pair and frequency.

        A timeline that is flat, suspect or sensed outside the band gives None.
        """
        if self.timeline is None or not _may_be_in_band(self.timeline.sensing_hz):
            return None
        if self.chosen.fails("timeline"):
            return None
        if self.timeline.sensing_hz is None and not _may_be_in_band(self.chosen.sensing_hz):
            return None
        thresholds = self.timeline.thresholds
        if thresholds.lower.value < thresholds.upper.value:
            return thresholds
        return None

    @property
    def is_sensed_otherwise(self) -> bool:
        """Return whether the timeline is known to be of another pair or frequency than the advised one."""
        if self.timeline is None:
            return False
        sensed_hz = self.timeline.sensing_hz
        advised_hz = self.chosen.sensing_hz
        is_other_hz = bool(sensed_hz and advised_hz and abs(sensed_hz - advised_hz) > SAME_FREQUENCY_HZ)
        return is_other_hz or self.timeline.pair not in (None, self.chosen.pair)

    @property
    def cautions(self) -> list[str]:
        """Return what to mind about the pair and the thresholds, apart from the checks."""
        chosen = self.chosen
        cautions: list[str] = []
        if chosen.sensing_hz and chosen.verdict != "not-candidate":
            cautions += pair_cautions(chosen.pair, chosen.sensing_hz, self.evidence.present.period)
            cautions += stimulated_peak_cautions(chosen.measurements, chosen.sensing_hz)
        if self.timeline and self.thresholds:
            cautions += threshold_cautions(self.timeline, self.evidence)
        return cautions

    @property
    def missing(self) -> list[str]:
        """Return the recordings that would settle what is open."""
        needs = [check.needs for check in self.chosen.checks if check.needs]
        if {checks.TITRATION_STREAM, checks.LONGER_TITRATION_STREAM} & set(needs):  # they show the ECG too
            needs = [need for need in needs if need != checks.STIMULATED_STREAM]
        if self.chosen.verdict == "not-candidate":  # thresholds can wait until no check fails
            return list(dict.fromkeys(needs))
        if self.thresholds is None or self.is_sensed_otherwise:
            needs.append(f"a timeline of {MIN_DAYS} days or more under one therapy, sensed as advised")
        elif not self.thresholds.has_enough_days:
            needs.append(f"a longer timeline under the same therapy, of {self.thresholds.days_needed} days")
        return list(dict.fromkeys(needs))


def advise_setup(
    archive: Archive,
    patient: str,
    *,
    sensing_hz: float | None = None,
    settings: SetupSettings | None = None,
    diary: Diary | None = None,
) -> list[SideAdvice]:
    """Advise on each of a patient's sides. `sensing_hz` is judged in place of the frequency that would be advised.

    Without `settings`, those that the archive last stored for the patient hold. `files.analysed` makes an archive.
    A `diary` adds its times of sleep and waking to those that were marked on the device.
    """
    if sensing_hz is not None:
        check_sensing_hz(sensing_hz)
        sensing_hz = sensing_step_hz(sensing_hz)
    stored = [message.setup for message in archive.read(Configure, patient) if message.setup]
    settings = settings or (stored[-1] if stored else SetupSettings())
    return [advise_side(patient, evidence, sensing_hz, settings) for evidence in read_evidence(archive, patient, diary)]


def check_sensing_hz(sensing_hz: float) -> None:
    if not SENSING_RANGE_HZ[0] <= sensing_hz <= SENSING_RANGE_HZ[1]:
        low_hz, high_hz = SENSING_RANGE_HZ
        raise InputError(f"a device cannot sense at {sensing_hz:g} Hz; give from {low_hz:g} to {high_hz:g} Hz")


def advise_side(patient: str, evidence: SideEvidence, asked_hz: float | None, settings: SetupSettings) -> SideAdvice:
    """Judge each pair that has been measured, and choose one."""
    timeline = None
    sensed: tuple[str | None, float | None] = (None, None)
    if evidence.values:
        timeline = summarise_timeline(evidence.values, evidence.therapy, evidence.waking_hours, settings)
        therapy = timeline.therapy if timeline else evidence.therapy.at(float(evidence.values.times_s[-1]))
        sensed = therapy.sensing
    present_pair = pair_around(evidence.present.period.contacts)
    measured = {measurement.pair for measurement in evidence.measurements}
    pairs: list[str | None] = [pair for pair in SENSING_PAIRS if pair in measured or pair == sensed[0]]
    judged = [judge_pair(evidence, pair, timeline, sensed, asked_hz) for pair in pairs or [sensed[0] or present_pair]]

    def preference(advice: PairAdvice) -> tuple[object, ...]:
        """Rank a candidate that needs no other stimulating contact first or, failing any, the pair nearest to one."""
        is_candidate = advice.verdict == "candidate"
        has_peak = advice.peak is not None and is_in_control_band(advice.peak.frequency_hz)
        suits_stimulation = advice.pair == present_pair
        is_sensed = advice.pair == sensed[0]
        is_streamed = bool(evidence.streams_of(advice.pair))
        size_uv = advice.peak.magnitude_uv if advice.peak else 0.0
        return is_candidate, has_peak, suits_stimulation, is_sensed, is_streamed, size_uv

    chosen, *others = sorted(judged, key=preference, reverse=True)
    return SideAdvice(patient, evidence, chosen, others, timeline)


def _may_be_in_band(frequency_hz: float | None) -> bool:
    return frequency_hz is None or is_in_control_band(frequency_hz)
