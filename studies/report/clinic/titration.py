"""Put a comparison of stimulation amplitudes into words and a table."""

from collections import defaultdict

from betabus.methods.titration.bursts import MIN_BURST_S
from betabus.methods.titration.holds import find_holds
from betabus.methods.titration.intervals import Estimate
from betabus.methods.titration.levels import GAMMA_BAND_HZ, Level, Titration
from betabus.replay.features.titrations import Comparison, amplitude_course
from betabus.schemas.spectra import EntrainedGamma
from betabus.studies.report.clinic import words
from betabus.studies.report.clinic.recordings import Recorded
from betabus.studies.report.parts.section import Table, cells_under, filled_columns, unit_label

MOST_LISTED_LEVELS = 50
MANY_FOLD = 3.0  # from here on, a rise reads better as a factor
GammaByAmplitude = dict[float, list[EntrainedGamma]]


def gamma_by_amplitude(streams: list[Recorded]) -> GammaByAmplitude:
    """Collect the verdicts at half the rate from the spectra that lie wholly within a hold with stimulation on."""
    by_amplitude: GammaByAmplitude = {}
    for stream in streams:
        if not (stream.stimulator and stream.spectra):
            continue
        for hold in find_holds(*amplitude_course(stream.stimulator)):
            first_s = stream.start_s + hold.start_s
            last_s = stream.start_s + hold.end_s
            within = [point for point in stream.spectra.points if first_s <= point.start_s and point.end_s <= last_s]
            if hold.amplitude_ma > 0:
                by_amplitude.setdefault(hold.amplitude_ma, []).extend(point.gamma for point in within if point.gamma)
    return by_amplitude


def beta_finding(titration: Titration) -> str | None:
    """Say how beta at the highest amplitude compares with that at the lowest."""
    ratio = titration.beta_ratio()
    if ratio is None:
        return None
    lowest = titration.levels[0]
    highest = titration.levels[-1]
    span = f"from {lowest.amplitude_ma:g} to {highest.amplitude_ma:g} mA"
    if titration.peak is None:
        text = f"there is no clear beta peak. The band's power {_change(ratio, span)}."
    elif lowest.peak_db and not highest.peak_db:
        gone = f"the beta peak at {titration.peak.frequency_hz:g} Hz is gone at {highest.amplitude_ma:g} mA"
        text = f"{gone}. Power in its band {_change(ratio, span)}."
    else:
        text = f"beta at {titration.peak.frequency_hz:g} Hz {_change(ratio, span)}."
    background = titration.background_ratio()
    if background and titration.is_broadband():
        text += f" The background {_step(background.value)}, so noise may account for it."
    return text


def _change(ratio: Estimate, span: str) -> str:
    """Word a ratio of powers as a change over a `span` of amplitudes, with its interval."""
    if not ratio.differs_from(1):
        interval = f"{100 * (ratio.low - 1):+,.0f} to {100 * (ratio.high - 1):+,.0f} %".replace("-", "−")
        return f"shows no clear change {span} (95 % interval {interval})"
    if ratio.value >= MANY_FOLD:
        interval = f"{_factor(ratio.low)} to {_factor(ratio.high)}"
    else:
        least, most = sorted(100 * abs(end - 1) for end in (ratio.low, ratio.high))
        interval = f"{least:.0f} to {most:.0f} %"
    return f"{_step(ratio.value)} {span} (95 % interval {interval})"


def _step(ratio: float) -> str:
    if ratio >= MANY_FOLD:
        return f"rises {_factor(ratio)}-fold"
    return f"{'rises' if ratio > 1 else 'falls'} by {100 * abs(ratio - 1):.0f} %"


def gamma_findings(streams: list[Recorded]) -> list[str]:
    """For each rate, give a sentence on the amplitudes with entrained gamma, and one on those where it is in doubt."""
    by_rate = defaultdict(list)
    for stream in streams:
        by_rate[stream.stimulator.setting.rate_hz if stream.stimulator else None].append(stream)
    findings = []
    for at_rate in by_rate.values():
        gamma = gamma_by_amplitude(at_rate)
        findings += [_gamma_finding(gamma, "entrained"), _gamma_finding(gamma, "ambiguous")]
    return [finding for finding in findings if finding]


def _gamma_finding(gamma: GammaByAmplitude, verdict: str) -> str | None:
    amplitudes_ma = []
    measured: list[EntrainedGamma] = []
    for amplitude_ma, at_amplitude in sorted(gamma.items()):
        if at_amplitude and words.usual_gamma(at_amplitude)[0].verdict == verdict:
            amplitudes_ma.append(amplitude_ma)
            measured += at_amplitude
    return words.gamma_finding(measured, amplitudes_ma)


def method_notes(comparison: Comparison) -> list[str]:
    """Say which peak and threshold the amplitudes share, and which could not be measured."""
    titration = comparison.titration
    notes = []
    if titration.peak and titration.threshold:
        notes.append(
            f"A burst is {1000 * MIN_BURST_S:g} ms or more in which beta at {titration.peak.frequency_hz:g} Hz is "
            f"above {titration.threshold:.3g} {unit_label(comparison.unit)}. That is percentile "
            f"{comparison.streams[0].bursts.percentile:g} of its envelope at {titration.levels[0].amplitude_ma:g} mA."
        )
    elif titration.levels:
        notes.append("There is no clear beta peak, so no bursts are reported.")
    if titration.unusable_ma:
        listed = ", ".join(f"{amplitude_ma:g}" for amplitude_ma in titration.unusable_ma)
        notes.append(f"At {listed} mA, too little of the signal can be trusted to measure it.")
    elif not titration.levels:
        notes.append("No amplitude was held long enough to be measured.")
    return notes


def levels_table(comparison: Comparison, gamma: GammaByAmplitude) -> Table:
    levels = comparison.titration.levels[:MOST_LISTED_LEVELS]
    rows = [_row(comparison, level, gamma.get(level.amplitude_ma, [])) for level in levels]
    header = filled_columns(rows)
    cells = cells_under(header, rows)
    return Table("", header, cells, "Means, with 95 % intervals in brackets.", is_dense=True)


def _row(comparison: Comparison, level: Level, gamma: list[EntrainedGamma]) -> dict[str, str]:
    """Return one amplitude's cells, by the heading of their column."""
    unit = unit_label(comparison.unit)
    bursts = level.bursts
    return {
        "Amplitude": f"{level.amplitude_ma:g} mA",
        "Signal used": words.duration(level.duration_s),
        "Peak": f"{level.peak_db:.1f} dB" if level.peak_db else "none",
        f"Beta ({unit}²)": _with_interval(level.beta),
        "Device power": _with_interval(level.device_power),
        "Bursts": f"{bursts.bursts:,}" if bursts else "",
        "Burst length (ms)": _with_interval(bursts.duration_s, 1000) if bursts else "",
        "Time in bursts (%)": _share(bursts.time_share) if bursts else "",
        f"{GAMMA_BAND_HZ[0]:g}–{GAMMA_BAND_HZ[1]:g} Hz ({unit}²)": _with_interval(level.gamma),
        "At half the rate": words.gamma_verdict(gamma),
    }


def _with_interval(estimate: Estimate | None, scale: float = 1) -> str:
    if estimate is None:
        return ""
    value, low, high = (_number(scale * number) for number in (estimate.value, estimate.low, estimate.high))
    return f"{value} ({low}–{high})"


def _share(estimate: Estimate | None) -> str:
    if estimate is None:
        return "0"
    return f"{100 * estimate.value:.0f} ({100 * estimate.low:.0f}–{100 * min(estimate.high, 1):.0f})"


def _number(value: float) -> str:
    if 100 <= value < 1e7:
        return f"{value:,.0f}"
    return f"{value:#.3g}".rstrip(".")


def _factor(value: float) -> str:
    if value >= 10:
        return f"{value:,.0f}"
    return f"{value:.1f}"
