"""Describe a recording's setting, artifacts and gamma in words."""

from collections import Counter
from collections.abc import Iterable, Sequence

from betabus.agents.status.phrases import capitalised
from betabus.methods.titration.holds import find_holds
from betabus.methods.titration.levels import PEAK_HALF_WIDTH_HZ
from betabus.replay.features.titrations import amplitude_course
from betabus.schemas import StimulatorLog, StreamSetting
from betabus.schemas.spectra import EntrainedGamma
from betabus.studies.report.clinic.recordings import Recorded

MOST_NAMED_AMPLITUDES = 3
NOTABLY_OFTEN = 0.25  # of a recording's spectra
GAMMA_DOUBTS = {
    "harmonic": "a harmonic of the stimulation falls there",
    "mains": "the mains fall there",
    "steady": "it is not seen to wax and wane",
    "subharmonic": "it has a harmonic of its own, as a copy of the pulses would",
    "unlocked": "it is not seen to follow the pulses",
}


def duration(seconds: float) -> str:
    if seconds < 1000:
        return f"{seconds:.0f} s"
    if seconds < 3 * 3600:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def amplitude_range(logs: Iterable[StimulatorLog]) -> str:
    known_ma: set[float] = set()
    for log in logs:
        known_ma.update(round(amplitude_ma, 2) for amplitude_ma in log.stim_ma if amplitude_ma is not None)
    if not known_ma:
        return ""
    if len(known_ma) > 1:
        return f"{min(known_ma):g} to {max(known_ma):g} mA"
    return f"{min(known_ma):g} mA"


def amplitudes(log: StimulatorLog) -> str:
    """Name the amplitudes in the order held, or give their range if they are many."""
    if log.setting.adaptive:
        return f"{amplitude_range([log])}, adaptive".lstrip(", ")
    held_ma = [hold.amplitude_ma for hold in find_holds(*amplitude_course(log))]
    known_ma = [round(amplitude_ma, 2) for amplitude_ma in log.stim_ma if amplitude_ma is not None]
    if not 0 < len(held_ma) <= MOST_NAMED_AMPLITUDES or (min(held_ma), max(held_ma)) != (min(known_ma), max(known_ma)):
        return amplitude_range([log])
    return " → ".join(f"{amplitude_ma:g}" for amplitude_ma in held_ma) + " mA"


def with_unit(value: float | None, unit: str) -> str:
    if not value:
        return ""
    return f"{value:g} {unit}"


def contacts(setting: StreamSetting) -> str:
    if setting.contacts:
        return setting.contacts.replace("-", "−")
    if not setting.group:
        return ""
    return f"group {setting.group}"


def pulses(setting: StreamSetting) -> str:
    """Describe a setting without its amplitude: `130 Hz, 60 µs, 2− C+`."""
    parts = [with_unit(setting.rate_hz, "Hz"), with_unit(setting.pulse_width_us, "µs"), contacts(setting)]
    return ", ".join(filter(None, parts))


def sensed_band_hz(recorded: Recorded) -> tuple[float, float] | None:
    sensing_hz = None
    if recorded.stimulator:
        sensing_hz = recorded.stimulator.setting.sensing_hz
    if not sensing_hz:
        return None
    return (sensing_hz - PEAK_HALF_WIDTH_HZ, sensing_hz + PEAK_HALF_WIDTH_HZ)


def sensed_ecg_share(recorded: Recorded) -> float | None:
    """Return the ECG's share of the power in the band that the device senses, or None if it is not known."""
    band_hz = sensed_band_hz(recorded)
    if recorded.spectra and band_hz:
        return recorded.spectra.ecg_share(*band_hz)
    return None


def artifacts(recorded: Recorded) -> str:
    """Name what a reader of this recording should know of, beyond the stimulation's own artifact."""
    spectra = recorded.spectra
    if spectra is None:
        return ""
    often = NOTABLY_OFTEN * len(spectra.points)
    parts = []
    if spectra.is_ecg_removed:
        share = sensed_ecg_share(recorded)
        details = []
        if spectra.heart_bpm:
            details.append(f"{spectra.heart_bpm:.0f}/min")
        if share:
            details.append(f"{100 * share:.0f} % of the sensed band")
        parts.append(f"ECG ({', '.join(details)})" if details else "ECG")
    elif spectra.flags["heartbeat"] >= often:
        parts.append("possible ECG")
    parts += [flag for flag in ("clipping", "flat", "movement") if spectra.flags[flag] >= often]
    if spectra.poor_count >= often:
        parts.append(f"{spectra.poor_count} of {len(spectra.points)} spectra poor")
    return ", ".join(parts)


def usual_gamma(measured: list[EntrainedGamma]) -> list[EntrainedGamma]:
    """Return the measurements that have the most common verdict. In a tie, the more cautious verdict holds."""
    counts = Counter[str](gamma.verdict for gamma in measured)
    verdict = max(("ambiguous", "absent", "entrained"), key=lambda name: counts[name])
    return [gamma for gamma in measured if gamma.verdict == verdict]


def gamma_verdict(measured: list[EntrainedGamma]) -> str:
    """Say in a few words what most spectra found at half the stimulation rate."""
    usual = usual_gamma(measured)
    if not usual:
        return ""
    return {"absent": "no peak", "entrained": "entrained", "ambiguous": "may be artifact"}[usual[0].verdict]


def gamma_finding(measured: list[EntrainedGamma], amplitudes_ma: Sequence[float] = ()) -> str | None:
    """Describe the activity at half the stimulation rate, unless most spectra found none."""
    usual = usual_gamma(measured)
    if not usual or usual[0].verdict == "absent":
        return None
    half_rate = f"{usual[0].frequency_hz:.0f} Hz, half the stimulation rate"
    if usual[0].verdict == "entrained":
        text = f"gamma is entrained at {half_rate}"
    else:
        text = f"activity at {half_rate}, cannot be told from an artifact{_commonest_doubt(usual)}"
    if amplitudes_ma:
        *others, last = (f"{amplitude_ma:g}" for amplitude_ma in amplitudes_ma)
        listed = f"{', '.join(others)} and {last}" if others else last
        text = f"at {listed} mA, {text}"
    return f"{capitalised(text)} ({len(usual)} of {len(measured)} spectra)."


def _commonest_doubt(measured: list[EntrainedGamma]) -> str:
    doubts: Counter[str] = Counter()
    for gamma in measured:
        doubts.update(doubt for doubt in gamma.doubts if doubt in GAMMA_DOUBTS)
    if not doubts:
        return ""
    return f", because {GAMMA_DOUBTS[doubts.most_common(1)[0][0]]}"
