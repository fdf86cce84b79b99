"""Judge one sensing pair: find its best peak, choose the frequency to sense, and run every check."""

from dataclasses import dataclass
from typing import Literal

from betabus.methods.adaptive.device_power import is_in_sensed_band
from betabus.methods.adaptive.sensing import Peak, is_in_control_band
from betabus.studies.setup import checks
from betabus.studies.setup.checks import Check, Subject
from betabus.studies.setup.evidence import SideEvidence, current
from betabus.studies.setup.response import AmplitudeResponse, amplitude_response
from betabus.studies.setup.spectra import Measurement
from betabus.studies.setup.timeline import TimelineSummary

Verdict = Literal["candidate", "not-candidate", "undecided"]


@dataclass(frozen=True)
class PairAdvice:
    """`PairAdvice` holds the checks of one sensing pair, at the frequency that suits it."""

    pair: str | None  # None where the files name none
    sensing_hz: float | None  # None where there is nothing to sense
    peak: Peak | None
    peak_source: Measurement | None
    measurements: list[Measurement]
    response: AmplitudeResponse | None
    checks: list[Check]

    @property
    def verdict(self) -> Verdict:
        """Return the verdict: a candidate has a qualifying peak and fails no check, though some may still be open."""
        if any(check.outcome == "failed" for check in self.checks):
            return "not-candidate"
        if self.peak and self.peak.qualifies:
            return "candidate"
        return "undecided"

    def fails(self, subject: Subject) -> bool:
        return any(check.subject == subject and check.outcome == "failed" for check in self.checks)

    def latest_measurements(self, most: int) -> list[Measurement]:
        """Return the latest spectra, oldest first."""
        in_order = sorted(self.measurements, key=lambda spectrum: (spectrum.time_s, spectrum.amplitude_ma or 0.0))
        return in_order[-most:]


def judge_pair(
    evidence: SideEvidence,
    pair: str | None,
    timeline: TimelineSummary | None,
    sensed: tuple[str | None, float | None],
    asked_hz: float | None,
) -> PairAdvice:
    """Run every check on one pair. `sensed` is the timeline's pair and frequency, as far as they are known."""
    of_pair = [measurement for measurement in evidence.measurements if measurement.pair == pair]
    of_other_pairs = [measurement for measurement in evidence.measurements if measurement.pair != pair]
    spectra = _without_raw_surveys(of_pair)
    is_timelines_pair = sensed[0] in (None, pair)
    timeline_hz = sensed[1] if is_timelines_pair else None
    source, peak = _best_peak(spectra, asked_hz or timeline_hz)
    sensing_hz = asked_hz or _frequency_for(peak, timeline_hz, source)
    response = amplitude_response(evidence.streams_of(pair), evidence.signals, sensing_hz)
    ecg = checks.check_ecg(_current_by_stimulation(of_pair), _current_by_stimulation(of_other_pairs), sensing_hz)
    if pair in evidence.flagged_pairs:
        ecg = checks.with_device_flag(ecg, pair)
    results = [
        checks.check_peak(source, peak),
        checks.check_band(sensed[1], asked_hz) or _check_peak_is_sensed(peak, asked_hz),
        checks.check_timeline(evidence.status),
        ecg,
        checks.check_impedances(evidence.impedances, pair),
        checks.check_movement(_current_by_stimulation(of_pair), timeline if is_timelines_pair else None),
        checks.check_response(response),
    ]
    return PairAdvice(pair, sensing_hz, peak, source, spectra, response, [check for check in results if check])


def _without_raw_surveys(measurements: list[Measurement]) -> list[Measurement]:
    """Leave out the spectra computed from a survey's raw signal, if the device's own survey spectra are there."""
    raw = [measurement for measurement in measurements if measurement.source == "survey" and measurement.without_ecg]
    has_device_spectra = sum(measurement.source == "survey" for measurement in measurements) > len(raw)
    return [
        measurement
        for measurement in measurements
        if not (has_device_spectra and measurement.source == "survey" and measurement.without_ecg)
    ]


def _current_by_stimulation(measurements: list[Measurement]) -> list[Measurement]:
    """Keep the current measurements of each kind, so that a new survey does not hide what an older stream showed."""
    streamed = [measurement for measurement in measurements if measurement.is_stimulated and measurement.without_ecg]
    others = [
        measurement for measurement in measurements if not (measurement.is_stimulated and measurement.without_ecg)
    ]
    return current(streamed) + current(others)


def _best_peak(measurements: list[Measurement], wanted_hz: float | None) -> tuple[Measurement | None, Peak | None]:
    """Return the best current peak and its spectrum, since medication only ever hides a peak.

    Spectra without stimulation go first, and so does a peak in the band of `wanted_hz`, if it qualifies.
    """
    spectra = current([measurement for measurement in measurements if not measurement.is_stimulated]) or current(
        measurements
    )
    candidates = []
    for spectrum in spectra:
        candidates += [(spectrum, peak) for peak in spectrum.peaks]
    if not candidates:
        return max(spectra, key=lambda spectrum: (spectrum.source == "survey", spectrum.time_s), default=None), None

    def merit(candidate: tuple[Measurement, Peak]) -> tuple[object, ...]:
        spectrum, peak = candidate
        is_wanted = wanted_hz is not None and is_in_sensed_band(peak.frequency_hz, wanted_hz)
        is_sound = not (spectrum.is_flagged or checks.may_hold_ecg(spectrum, peak))
        return peak.qualifies and is_wanted, peak.qualifies and is_sound, peak.merit

    return max(candidates, key=merit)


def _frequency_for(peak: Peak | None, timeline_hz: float | None, source: Measurement | None) -> float | None:
    """Keep the timeline's frequency if its band holds the peak, since a change would cost the days recorded."""
    if peak and is_in_control_band(peak.frequency_hz):
        if timeline_hz and is_in_control_band(timeline_hz) and is_in_sensed_band(peak.frequency_hz, timeline_hz):
            return timeline_hz
        return peak.frequency_hz
    has_no_peak = source is not None and not source.is_stimulated
    if timeline_hz and is_in_control_band(timeline_hz) and not has_no_peak:
        return timeline_hz
    return None


def _check_peak_is_sensed(peak: Peak | None, asked_hz: float | None) -> Check | None:
    if peak and asked_hz and not is_in_sensed_band(peak.frequency_hz, asked_hz):
        return Check("band", "failed", f"The band around {asked_hz:g} Hz misses the peak at {peak.frequency_hz:g} Hz.")
    return None
