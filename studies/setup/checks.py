"""Check whether a side is a candidate for adaptive stimulation.

Only the peak's size and band come from a trial. The other limits are judgements, made with the real recordings in view.
"""

from dataclasses import dataclass
from typing import Literal

from betabus.methods.adaptive.sensing import (
    CONTROL_BAND_HZ,
    MIN_PEAK_UV,
    STIMULATED_LEVELS,
    Peak,
    is_in_control_band,
)
from betabus.methods.monitoring.signal_checks import STRAY_SHARE
from betabus.schemas import Status
from betabus.schemas.therapy import ImpedanceReading
from betabus.studies.setup.response import AmplitudeResponse
from betabus.studies.setup.spectra import Measurement
from betabus.studies.setup.timeline import TimelineSummary

Outcome = Literal["passed", "caution", "failed", "not-checked"]
Subject = Literal["peak", "band", "timeline", "ecg", "impedance", "movement", "response"]

ECG_FAILS = 0.5  # of the sensed power: beyond it, the device follows the heart more than the brain
ECG_CAUTION = 0.1
ECG_PROBE_HZ = 19.53  # the middle of the band, for a side that has no frequency to sense
SPIKES_FAIL = STRAY_SHARE  # of waking values; so many move the share above a threshold by a status's tolerance
SPIKES_CAUTION = 0.02
MOVED_FAILS = 0.5  # of a stream's ten-second windows
MOVED_CAUTION = 0.1
MIN_MOVED_WINDOWS = 3  # one jolt shows in two windows, since they overlap
USEFUL_FALL = 0.8  # beta that cannot have fallen to this gives a controller nothing to act on
TELLING_SPAN_MA = 1.0  # over less, beta may well stay the same

BAND = f"{CONTROL_BAND_HZ[0]}–{CONTROL_BAND_HZ[1]} Hz"
STIMULATED_STREAM = "a stream of a minute with stimulation on"
TITRATION_STREAM = "a stream from 0 mA up, with 30 s at each amplitude"
LONGER_TITRATION_STREAM = "another stream from 0 mA up, with a minute at each amplitude"
SOURCE_NAMES = {
    "survey": "the survey",
    "signal-test": "a signal test",
    "calibration-test": "a calibration test",
    "stream": "a stream",
    "recording": "a recording",
    "events": "the event spectra",
}


@dataclass(frozen=True)
class Check:
    """A `Check` is the outcome of one test of a pair, with the evidence in words."""

    subject: Subject
    outcome: Outcome
    text: str
    needs: str | None = None  # the recording that would settle it


def source_name(measurement: Measurement) -> str:
    """Name where a spectrum comes from, such as `a stream at 2 mA`."""
    name = SOURCE_NAMES[measurement.source]
    if measurement.amplitude_ma is None:
        return name
    return f"{name} at {measurement.amplitude_ma:g} mA"


def may_hold_ecg(measurement: Measurement, peak: Peak) -> bool:
    """Tell whether the heartbeat may add to a spectrum's peak. Removing a large one leaves some of it."""
    share = measurement.ecg_share(peak.frequency_hz) or 0.0
    return measurement.has_ecg_left or measurement.source == "events" or share >= ECG_CAUTION


def check_peak(measurement: Measurement | None, peak: Peak | None) -> Check:
    """Judge a pair's best spectrum. Stimulation suppresses beta, so only a spectrum without it can fail."""
    needs = "a survey off medication"
    if measurement is None:
        return Check("peak", "not-checked", "There is no spectrum in which to look for a peak.", needs)
    where = f"on {measurement.pair} in {source_name(measurement)}"
    if peak is None:
        text = f"There is no peak in {BAND} {where}."
    elif not is_in_control_band(peak.frequency_hz):
        text = f"There is no peak in {BAND} {where}; its peak is at {peak.frequency_hz:g} Hz."
    else:
        text = f"The peak is {peak.magnitude_uv:.2f} µVp at {peak.frequency_hz:g} Hz {where}"
        text += "." if peak.qualifies else f", under the {MIN_PEAK_UV:g} µVp needed."

    if not (peak and peak.qualifies):
        if measurement.is_stimulated:
            return Check("peak", "not-checked", f"{text} Stimulation may suppress it.", needs)
        return Check("peak", "failed", text, "a survey off medication, unless there was one")
    if measurement.is_flagged:
        return Check("peak", "caution", f"{text} The device flags an artifact there.", "another survey at rest")
    if may_hold_ecg(measurement, peak):
        return Check("peak", "caution", f"{text} The heartbeat may add to it.", needs)
    return Check("peak", "passed", text)


def check_band(timeline_hz: float | None, asked_hz: float | None) -> Check | None:
    """Fail a frequency outside the band, be it the timeline's or one that was asked for."""
    if asked_hz is not None and not is_in_control_band(asked_hz):
        return Check("band", "failed", f"{asked_hz:g} Hz is outside {BAND}.")
    if timeline_hz is not None and not is_in_control_band(timeline_hz):
        text = f"The timeline was sensed at {timeline_hz:g} Hz, outside {BAND}."
        return Check("band", "failed", text, f"a timeline sensed in {BAND}")
    return None


def check_timeline(status: Status | None) -> Check | None:
    """Fail a timeline whose status is that its signal is missing or suspect."""
    if status and status.state in ("no-signal", "suspect-signal"):
        return Check("timeline", "failed", status.headline, "a new timeline, once the cause is found")
    return None


def worst_ecg(measurements: list[Measurement], sensing_hz: float) -> tuple[float, Measurement] | None:
    """Return the largest share of the sensed power that is ECG, and where it was measured."""
    shares = [(measurement.ecg_share(sensing_hz), measurement) for measurement in measurements]
    measured = [(share, measurement) for share, measurement in shares if share is not None]
    return max(measured, key=lambda candidate: (candidate[0], bool(candidate[1].is_stimulated)), default=None)


def check_ecg(of_pair: list[Measurement], others: list[Measurement], sensing_hz: float | None) -> Check:
    """Judge the worst recording of a pair. The ECG often comes only with stimulation, so a pass needs that on.

    Until there is such a recording, the ECG of the lead's other pairs counts, since they share contacts.
    """
    at_hz = sensing_hz or ECG_PROBE_HZ
    needs = STIMULATED_STREAM
    worst = worst_ecg(of_pair, at_hz)
    if worst and worst[0] >= ECG_CAUTION:
        share, measurement = worst
        where = f"on {measurement.pair}, in {source_name(measurement)}"
        text = f"ECG is {100 * share:.0f} % of the power at {at_hz:g} Hz {where}."
        return Check("ecg", _graded(share, caution=ECG_CAUTION, fails=ECG_FAILS), text)
    if any(spectrum.has_ecg_left for spectrum in of_pair):
        return Check("ecg", "caution", "There seems to be an ECG, whose share could not be measured.", needs)
    if worst and any(spectrum.is_stimulated and spectrum.without_ecg for spectrum in of_pair):
        text = f"ECG is under {100 * ECG_CAUTION:.0f} % of the power at {at_hz:g} Hz, with stimulation on."
        return Check("ecg", "passed", text)
    elsewhere = worst_ecg(others, at_hz)
    if elsewhere and elsewhere[0] >= ECG_CAUTION:
        share, measurement = elsewhere
        other_pair = measurement.pair
        text = f"This pair has no stream, but on {other_pair} ECG is {100 * share:.0f} % of the power at {at_hz:g} Hz."
        return Check("ecg", _graded(share, caution=ECG_CAUTION, fails=ECG_FAILS), text, needs)
    return Check("ecg", "not-checked", "There is no raw signal with stimulation on.", needs)


def with_device_flag(ecg: Check, pair: str | None) -> Check:
    """Add to the ECG check that the device's signal test flags the pair. It names no cause, so it fails nothing."""
    text = f"{ecg.text} The device's signal test flags an artifact on {pair}."
    return Check("ecg", "failed" if ecg.outcome == "failed" else "caution", text, ecg.needs)


def check_impedances(readings: list[ImpedanceReading], pair: str | None) -> Check:
    """Fail a fault on the contacts that would sense or stimulate. Without a pair, every contact counts."""
    used_levels = set("01234567")
    if pair in STIMULATED_LEVELS:
        used_levels = {*pair.split("-"), *map(str, STIMULATED_LEVELS[pair])}
    faults_in_use = []
    other_faults = []
    tested_levels = set()
    for reading in readings:
        levels = {contact[0] for contact in reading.contacts.split("-")}
        tested_levels |= levels
        # One broken wire opens every pair that it is in, which says nothing against the other contact.
        is_used = levels <= used_levels if reading.verdict == "open" else bool(levels & used_levels)
        if reading.verdict != "ok" and is_used:
            faults_in_use.append(reading)
        elif reading.verdict != "ok":
            other_faults.append(reading)

    if faults_in_use:
        return Check("impedance", "failed", f"The impedance test shows {_faults(faults_in_use)}.")
    if not readings or (pair and not used_levels <= tested_levels):
        return Check("impedance", "not-checked", "The contacts' impedances are not known.", "an impedance test")
    if other_faults:
        return Check("impedance", "passed", f"The contacts in use are sound; there is {_faults(other_faults)}.")
    return Check("impedance", "passed", "No contact is open or shorted.")


def _faults(readings: list[ImpedanceReading]) -> str:
    """Name the faults in words. An open pair is left out if one of its contacts is itself open."""
    open_contacts = {
        reading.contacts for reading in readings if reading.verdict == "open" and "-" not in reading.contacts
    }
    faults = []
    for reading in readings:
        is_explained = "-" in reading.contacts and not open_contacts.isdisjoint(reading.contacts.split("-"))
        if reading.verdict == "short":
            faults.append(f"a short circuit on {reading.contacts}")
        elif not is_explained:
            faults.append(f"an open circuit on {reading.contacts}")
    return " and ".join(faults)


def check_movement(of_pair: list[Measurement], timeline: TimelineSummary | None) -> Check:
    """Look for jolts in the streams and spikes at home. Only home can pass, as a stream may be of a patient at rest."""
    results = []
    if timeline:
        share = timeline.spike_share
        text = f"{100 * share:.1f} % of waking values are spikes, over three times their surroundings."
        results.append(Check("movement", _graded(share, caution=SPIKES_CAUTION, fails=SPIKES_FAIL), text))
    streams = [spectrum for spectrum in of_pair if spectrum.source in ("stream", "recording")]
    windows = sum(stream.windows for stream in streams)
    moved = sum(stream.moved_windows for stream in streams)
    if moved >= MIN_MOVED_WINDOWS and moved / windows >= MOVED_CAUTION:
        text = f"{moved} of the streams' {windows} spectra have a movement artifact."
        results.append(Check("movement", _graded(moved / windows, caution=MOVED_CAUTION, fails=MOVED_FAILS), text))
    if results:
        return max(results, key=lambda check: ("passed", "caution", "failed").index(check.outcome))
    text = "There is no timeline of this pair."
    if windows:
        text = "The streams show little, but may be at rest."
    return Check("movement", "not-checked", text)


def _graded(share: float, *, caution: float, fails: float) -> Outcome:
    """Return the outcome for a share, which passes below `caution` and fails from `fails` on."""
    if share >= fails:
        return "failed"
    if share >= caution:
        return "caution"
    return "passed"


def check_response(response: AmplitudeResponse | None) -> Check:
    """Judge beta at the highest amplitude against that at the lowest. An inconclusive change is no failure."""
    ratio = response.titration.beta_ratio() if response else None
    if response is None or ratio is None:
        return Check("response", "not-checked", "No streams compare two amplitudes on this pair.", TITRATION_STREAM)
    needs = LONGER_TITRATION_STREAM
    span = f"from {response.amplitudes_ma[0]:g} to {response.amplitudes_ma[-1]:g} mA"
    interval = f"95 % interval {100 * ratio.low:,.0f} to {100 * ratio.high:,.0f}"
    change = f"{span}: to {100 * ratio.value:,.0f} % ({interval})."
    is_broadband = response.titration.is_broadband()
    if ratio.high < 1 and is_broadband:
        return Check("response", "caution", f"Beta falls {change} So does the background.", needs)
    if ratio.high < 1:
        return Check("response", "passed", f"Beta falls {change}")
    if ratio.low > 1:
        cause = ""
        if is_broadband:
            cause = " So does the background, which suggests an artifact of stimulation."
        return Check("response", "failed", f"The band's power rises {change}{cause}")
    if ratio.low > USEFUL_FALL and response.span_ma >= TELLING_SPAN_MA:
        return Check("response", "failed", f"Beta does not fall {change}")
    return Check("response", "caution", f"Beta does not clearly fall {change}", needs)
