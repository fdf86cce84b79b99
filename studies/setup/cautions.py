"""Say what a clinician should mind about the advised pair and thresholds, though it disqualifies nothing."""

from collections.abc import Iterator

from betabus.agents.status.phrases import plain_number
from betabus.agents.status.therapy import SAME_FREQUENCY_HZ
from betabus.methods.adaptive.device_power import is_in_sensed_band
from betabus.methods.adaptive.sensing import STIMULATED_LEVELS, is_in_control_band, pair_around
from betabus.schemas import TherapyPeriod
from betabus.studies.setup.checks import BAND, source_name
from betabus.studies.setup.evidence import SideEvidence, current
from betabus.studies.setup.spectra import Measurement
from betabus.studies.setup.timeline import SAME_AMPLITUDE_MA, TimelineSummary

MOVED_FACTOR = 1.3  # of the last week's level; in the real timelines, quartiles lie about this far from the median
HIGH_NIGHT_FACTOR = 1.1  # of the waking level; beta falls in sleep, to 0.55 in the real Parkinson's timeline


def pair_cautions(pair: str | None, sensing_hz: float, present: TherapyPeriod) -> Iterator[str]:
    """Say what the advised pair and frequency ask of the present setting."""
    if pair in STIMULATED_LEVELS and pair != pair_around(present.contacts):
        levels = " and ".join(map(str, STIMULATED_LEVELS[pair]))
        setting = "is not known"
        if present.contacts:
            setting = f"is {present.contacts}"
        yield f"To sense on {pair}, stimulation must be on {levels} against the case. The present setting {setting}."
    if present.sensing_hz and not is_in_control_band(present.sensing_hz):
        yield f"The device is set to sense at {present.sensing_hz:g} Hz, outside {BAND}."
    elif present.sensing_hz and abs(present.sensing_hz - sensing_hz) > SAME_FREQUENCY_HZ:
        yield f"The device is set to sense at {present.sensing_hz:g} Hz, not at {sensing_hz:g} Hz."
    if present.follows:
        yield f"This side's amplitude follows the signal of channel {present.follows}, and not its own."


def stimulated_peak_cautions(measurements: list[Measurement], sensing_hz: float) -> Iterator[str]:
    """Say if the peak lies outside the sensed band under stimulation, which is when a controller has to follow it."""
    with_peaks = []
    for measurement in current([measurement for measurement in measurements if measurement.is_stimulated]):
        peaks = [peak for peak in measurement.peaks if is_in_control_band(peak.frequency_hz)]
        if any(is_in_sensed_band(peak.frequency_hz, sensing_hz) for peak in peaks):
            return
        if peaks:
            with_peaks.append((measurement, max(peaks, key=lambda peak: peak.merit)))
    if with_peaks:
        latest, peak = max(with_peaks, key=lambda with_peak: with_peak[0].time_s)
        where = f"{peak.frequency_hz:g} Hz in {source_name(latest)}"
        yield f"Under stimulation the peak is at {where}, outside the band around {sensing_hz:g} Hz."


def threshold_cautions(timeline: TimelineSummary, evidence: SideEvidence) -> Iterator[str]:
    """Say why the timeline's days may not stand for those to come."""
    if timeline.sensing_hz is None:
        yield "The files do not say at which frequency the timeline was sensed. The thresholds hold only for that one."
    if timeline.therapy.period.mode == "single":
        yield "These days were in single-threshold mode, whose power has another scale than dual-threshold mode's."
    yield from _level_cautions(timeline)
    yield from _stimulation_cautions(timeline, evidence)


def _level_cautions(timeline: TimelineSummary) -> Iterator[str]:
    night_ratio = timeline.night_ratio
    if night_ratio and night_ratio > HIGH_NIGHT_FACTOR:
        yield (
            f"Outside the waking hours the power is {night_ratio:.1f} times that in them, though beta usually falls "
            "in sleep. Check the time zone, and when the patient sleeps."
        )
    week_ratio = timeline.last_week_ratio
    if week_ratio and not 1 / MOVED_FACTOR < week_ratio < MOVED_FACTOR:
        lower, upper = map(plain_number, timeline.last_week_thresholds)
        yield (
            f"The level of the last seven of these days is {week_ratio:.2f} times that of the others. "
            f"On those days the two percentiles are usually {lower} and {upper}."
        )


def _stimulation_cautions(timeline: TimelineSummary, evidence: SideEvidence) -> Iterator[str]:
    present = evidence.present.period
    is_off_by_status = evidence.status is not None and evidence.status.state == "stimulation-off"
    is_off_now = present.delivery == "off" or is_off_by_status
    if timeline.is_off:
        yield "Stimulation was off on these days, and beta may be lower under it."
    elif is_off_now:
        yield "Stimulation is off at the end of the record. The thresholds are from the days before, when it was on."
    if timeline.adapts:
        yield "The amplitude was already adapting on these days, which narrows beta's range. Go by the status."
    elif not is_off_now and _is_reprogrammed(timeline.therapy.period, present):
        yield "The stimulation has been changed since these days, which may move beta."


def _is_reprogrammed(then: TherapyPeriod, now: TherapyPeriod) -> bool:
    if (then.contacts, then.rate_hz, then.pulse_width_us) != (now.contacts, now.rate_hz, now.pulse_width_us):
        return True
    if then.amplitude_ma is None or now.amplitude_ma is None:
        return False
    return abs(then.amplitude_ma - now.amplitude_ma) > SAME_AMPLITUDE_MA
