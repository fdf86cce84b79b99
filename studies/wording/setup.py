"""Put the advice on adaptive stimulation into words, for the terminal, JSON lines and the report."""

import math
from collections import Counter
from dataclasses import asdict
from datetime import UTC, datetime

from betabus.agents.status.phrases import capitalised, plain_number
from betabus.methods.adaptive.thresholds import Threshold
from betabus.studies.setup.advice import SideAdvice
from betabus.studies.setup.checks import BAND, source_name
from betabus.studies.setup.pairs import PairAdvice
from betabus.studies.setup.spectra import Measurement
from betabus.studies.setup.timeline import MIN_WAKING_H, TimelineSummary
from betabus.studies.wording.daily_life import describe_waking_hours
from betabus.studies.wording.phrases import counted

SUBJECTS = {
    "peak": "Peak",
    "band": "Band",
    "timeline": "Timeline",
    "ecg": "ECG",
    "impedance": "Impedances",
    "movement": "Movement",
    "response": "Response",
}
OUTCOMES = {"passed": "passed", "caution": "caution", "failed": "FAILED", "not-checked": "not checked"}
LIMITS_NOTE = "Amplitude limits are the clinician's to give. No real adaptive recording has checked this advice."
MOST_POWER_ROWS = 12


def side_name(advice: SideAdvice) -> str:
    if advice.channel in ("left", "right"):
        return advice.channel.title()
    return f"Channel {advice.channel}"


def verdict_words(pair: PairAdvice) -> str:
    """Word a pair's verdict, together with the checks that failed or are still open."""
    if pair.verdict == "undecided":
        return "undecided, until a survey shows a peak"
    if pair.verdict == "not-candidate":
        failed = [SUBJECTS[check.subject] for check in pair.checks if check.outcome == "failed"]
        subjects = [name if name.isupper() else name.lower() for name in failed]  # ECG keeps its capitals
        return f"not a candidate ({', '.join(subjects)})"
    counts = Counter(check.outcome for check in pair.checks)
    open_points = []
    if counts["caution"]:
        open_points.append(counted(counts["caution"], "caution"))
    if counts["not-checked"]:
        open_points.append(f"{counted(counts['not-checked'], 'check')} not made")
    if open_points:
        return f"a candidate, with {' and '.join(open_points)}"
    return "a candidate"


def advice_rows(advice: SideAdvice) -> list[tuple[str, str]]:
    """Return what to set, what to mind and what to record, each with its label."""
    rows = [("Sense" if advice.eligible else "Judged", _sensing(advice))]
    if advice.other_pairs:
        rows.append(("Other pairs", capitalised("; ".join(map(_other_pair, advice.other_pairs))) + "."))
    if advice.timeline and advice.thresholds:
        rows.append(("Thresholds", _thresholds(advice, advice.timeline)))
        rows.append(("Days", _days(advice.timeline)))
        rows.append(("Awake", describe_waking_hours(advice.timeline.waking_hours)))
    else:
        rows.append(("Thresholds", _why_no_thresholds(advice)))
    rows += [("Mind", text) for text in advice.cautions]
    if advice.missing:
        rows.append(("To record", capitalised("; ".join(advice.missing)) + "."))
    return rows


def measurement_name(measurement: Measurement) -> str:
    """Name a measurement in a table or legend, such as `Stream at 2 mA`."""
    return capitalised(source_name(measurement).partition(" ")[2])


def power_table(advice: SideAdvice) -> tuple[list[str], list[list[str]]]:
    """Tabulate the device's power at the judged frequency in the pair's latest spectra, oldest first."""
    header = ["Spectrum", "Taken (UTC)", "Device power", "Without ECG", "Logged"]
    sensing_hz = advice.chosen.sensing_hz
    if sensing_hz is None:
        return header, []
    rows = []
    for measurement in advice.chosen.latest_measurements(MOST_POWER_ROWS):
        taken = ""
        if measurement.time_s:
            taken = f"{datetime.fromtimestamp(measurement.time_s, UTC):%Y-%m-%d %H:%M}"
        logged = ""
        if measurement.logged:
            logged = f"{_power(measurement.logged[1])} at {measurement.logged[0]:g} Hz"
        powers = [_power(measurement.power(sensing_hz)), _power(measurement.power_without_ecg(sensing_hz))]
        rows.append([measurement_name(measurement), taken, *powers, logged])
    return header, rows


def as_record(advice: SideAdvice) -> dict[str, object]:
    """Return the fields of a side's JSON line."""
    chosen = advice.chosen
    timeline = advice.timeline if advice.thresholds else None
    # A program would set the frequency and the thresholds together, so they must belong together.
    thresholds = None if advice.is_sensed_otherwise else advice.thresholds
    measured = []
    if chosen.sensing_hz:
        measured = chosen.latest_measurements(MOST_POWER_ROWS)
    return {
        "patient": advice.patient,
        "channel": advice.channel,
        "eligible": advice.eligible,
        "reasons": advice.reasons,
        "sensing_hz": chosen.sensing_hz,
        "beta_min": thresholds.lower.value if thresholds else None,
        "beta_max": thresholds.upper.value if thresholds else None,
        "verdict": chosen.verdict,
        "sensing_pair": chosen.pair,
        "peak_hz": chosen.peak.frequency_hz if chosen.peak else None,
        "peak_uv": round(chosen.peak.magnitude_uv, 3) if chosen.peak else None,
        "checks": [asdict(check) for check in chosen.checks],
        "timeline": _timeline_record(timeline) if timeline else None,
        "device_power": [_power_record(measurement, chosen.sensing_hz or 0.0) for measurement in measured],
        "cautions": advice.cautions,
        "missing": advice.missing,
    }


def _timeline_record(timeline: TimelineSummary) -> dict[str, object]:
    thresholds = timeline.thresholds
    return {
        "sensing_pair": timeline.pair,
        "sensing_hz": timeline.sensing_hz,
        "amplitude_ma": timeline.amplitude_ma,
        "percentiles": [thresholds.lower.percentile, thresholds.upper.percentile],
        "beta_min": thresholds.lower.value,
        "beta_max": thresholds.upper.value,
        "beta_min_interval": thresholds.lower.interval,
        "beta_max_interval": thresholds.upper.interval,
        "days": thresholds.days,
        "enough_days": thresholds.has_enough_days,
        "other_days": timeline.other_days,
        "waking_hours": "events" if timeline.waking_hours.event_count else "fixed",
    }


def _power_record(measurement: Measurement, sensing_hz: float) -> dict[str, object]:
    return {
        "source": measurement.source,
        "time": measurement.time_s,
        "amplitude_ma": measurement.amplitude_ma,
        "with_ecg": measurement.power(sensing_hz),
        "without_ecg": measurement.power_without_ecg(sensing_hz),
    }


def _sensing(advice: SideAdvice) -> str:
    chosen = advice.chosen
    pair = f"Pair {chosen.pair}" if chosen.pair else "An unknown pair"
    if chosen.sensing_hz is None:
        return f"{pair}, with no frequency to advise."
    text = f"{pair} at {chosen.sensing_hz:g} Hz"
    is_kept = advice.timeline is not None and advice.timeline.sensing_hz == chosen.sensing_hz
    if is_kept and not advice.is_sensed_otherwise:
        return f"{text}, as in the timeline."
    return f"{text}."


def _other_pair(pair: PairAdvice) -> str:
    peak = "no peak"
    if pair.peak:
        peak = f"{pair.peak.magnitude_uv:.2f} µVp at {pair.peak.frequency_hz:g} Hz"
    return f"{pair.pair} has {peak}" + (", and fails for ECG" if pair.fails("ecg") else "")


def _thresholds(advice: SideAdvice, timeline: TimelineSummary) -> str:
    lower = timeline.thresholds.lower
    upper = timeline.thresholds.upper
    text = (
        f"{_threshold(lower)} and {_threshold(upper)}: percentiles {lower.percentile:g} and {upper.percentile:g} "
        f"of the waking values{', with 95 % intervals' if lower.interval else ''}."
    )
    if advice.is_sensed_otherwise:
        pair = f" on {timeline.pair}" if timeline.pair else ""
        frequency = ""
        if timeline.sensing_hz:
            frequency = f" at {timeline.sensing_hz:g} Hz"
        text = f"None for that sensing. Only for the timeline's,{pair}{frequency}, they are {text}"
    if advice.chosen.verdict == "not-candidate":
        return f"{text} Do not set them while a check fails."
    return text


def _threshold(threshold: Threshold) -> str:
    if threshold.interval is None:
        return _power(threshold.value)
    return f"{_power(threshold.value)} ({' to '.join(map(_power, threshold.interval))})"


def _days(timeline: TimelineSummary) -> str:
    thresholds = timeline.thresholds
    text = f"{thresholds.days}, up to {timeline.days[-1]}"
    if timeline.amplitude_ma is not None and not timeline.adapts:
        text += f", at {timeline.amplitude_ma:g} mA"
    if not thresholds.has_enough_days:
        text += f": too few, of {thresholds.days_needed} needed."
    elif thresholds.is_precise:
        text += ": enough."
    else:
        text += ": enough, but they differ so much that the thresholds will need revising."
    if timeline.other_days:
        text += f" Left out: {counted(timeline.other_days, 'day')} of another set-up or therapy."
    if timeline.overflowed:
        text += f" Left out: {counted(timeline.overflowed, 'overflowed value')}."
    return text


def _why_no_thresholds(advice: SideAdvice) -> str:
    if advice.evidence.values is None:
        return "None, without a timeline."
    if advice.chosen.fails("timeline"):
        return "None, from a timeline that cannot be trusted."
    if advice.timeline is None:
        return f"None: no day of the timeline has {MIN_WAKING_H:g} waking hours of values under one therapy."
    if advice.timeline.thresholds.lower.value == advice.timeline.thresholds.upper.value:
        return "None: the timeline is flat."
    return f"None, for a band outside {BAND}."


def _power(value: float | None) -> str:
    if value is None or math.isnan(value):
        return ""
    if 100 <= value < 1e7:
        return f"{value:.0f}"
    return plain_number(value)
