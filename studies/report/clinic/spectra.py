"""Draw each channel's mean spectrum before and after cleaning, and its beta over time with the quality verdicts."""

import math

import numpy as np
import plotly.graph_objects as go

from betabus.methods.spectral.beta_peak import BACKGROUND_BAND_HZ, BETA_BAND_HZ
from betabus.methods.spectral.summary import summarise_spectrum
from betabus.methods.spectral.welch import Psd
from betabus.studies.report.clinic import words
from betabus.studies.report.clinic.recordings import MAX_CHARTED_CHANNELS, Recorded, newest_by_name
from betabus.studies.report.clinic.running_spectra import RunningSpectra
from betabus.studies.report.clinic.spectrogram_chart import drawn_spectrogram, shared_scales, spectrogram_figure
from betabus.studies.report.parts.section import BLUE, GREY, ORANGE, RED, Chart, Section, Table, new_figure, unit_label
from betabus.studies.wording.phrases import describe_removed

MARKERS = {"good": (BLUE, "circle"), "fair": (ORANGE, "diamond"), "poor": (RED, "x")}
MEANINGS = {
    "aliased": "A stimulation harmonic shows in the beta band",
    "clipping": "The amplifier was at its limit",
    "flat": "The signal was flat",
    "heartbeat": "Some heartbeat may be left",
    "high-pass": "A high-pass filter weakens the lower frequencies",
    "movement": "A large slow swing, as from movement",
    "residual": "An artifact is left",
    "settling": "The cleaner was still locking on",
}
MOST_POINTS = 3000
LEAST_SPECTRA = 8  # for a spectrogram


def spectrum_section(recorded: list[Recorded]) -> Section:
    """Show the spectra of recordings that state no amplitude."""
    section = _section("Spectra and cleaning", recorded, with_spectrograms=True)
    for recording in newest_by_name(recorded).values():
        if recording.spectra is None:
            continue
        removed = None
        if recording.spectra.removed:
            removed = recording.spectra.removed[0]
        if removed:
            section.findings.append(f"{recording.name}: {describe_removed(removed)}")
        gamma = words.gamma_finding([point.gamma for point in recording.spectra.points if point.gamma])
        if gamma:
            section.findings.append(f"{recording.name}: {gamma}")
    return section


def cleaning_section(streams: list[Recorded]) -> Section:
    section = _section("Cleaning of the streams", streams, with_spectrograms=False)
    section.style = "folded"
    return section


def _section(title: str, recorded: list[Recorded], with_spectrograms: bool) -> Section:
    section = Section(title=title, prints_notes=False)
    rows = []
    for recording in recorded[:MAX_CHARTED_CHANNELS]:
        spectra = recording.spectra
        if spectra is None:
            continue
        if with_spectrograms and len(spectra.points) >= LEAST_SPECTRA:
            section.charts += _spectrogram_charts(recording)
        if any(total.cleaned.any() for total in spectra.sums.values()):
            section.charts += [_spectrum_chart(recording, spectra), _beta_chart(recording.title, spectra)]
        flags = sorted(spectra.flags.items(), key=lambda pair: (-pair[1], pair[0]))
        for number, (flag, count) in enumerate(flags):
            rows.append(
                ["" if number else recording.title, flag, MEANINGS.get(flag, ""), f"{count} of {len(spectra.points)}"]
            )
    if rows:
        section.tables.append(Table("Quality flags", ["Channel", "Flag", "Meaning", "Spectra"], rows))
    return section


def _spectrogram_charts(recorded: Recorded) -> list[Chart]:
    drawn = drawn_spectrogram(recorded, None)
    if drawn is None:
        return []
    figure = spectrogram_figure(recorded, drawn, None, shared_scales([drawn], []))
    return [Chart(f"{recorded.title}: spectrogram", "The running spectra, after cleaning.", figure)]


def spectrum_figure(unit: str | None) -> go.Figure:
    """Return a figure with empty traces for before and after cleaning. The live page fills them in the browser."""
    figure = new_figure("Frequency (Hz)", f"Power ({unit_label(unit)}²/Hz)", height=290, showlegend=True)
    figure.add_scatter(name="Before cleaning", mode="lines", line={"color": ORANGE})
    figure.add_scatter(name="After cleaning", mode="lines", line={"color": BLUE})
    band = {"x0": BETA_BAND_HZ[0], "x1": BETA_BAND_HZ[1], "y0": 0, "y1": 1, "yref": "paper"}
    figure.add_shape(type="rect", fillcolor=GREY, opacity=0.1, line_width=0, **band)
    return figure.update_yaxes(type="log", dtick=1, exponentformat="power", minexponent=4)


def _spectrum_chart(recorded: Recorded, spectra: RunningSpectra) -> Chart:
    # The sums are keyed by whether their spectra are poor. The poor ones are drawn only if there are no others.
    total = spectra.sums.get(False) or spectra.sums[True]
    at_hz = np.array(spectra.last.frequencies)
    density = total.cleaned / total.segments
    figure = spectrum_figure(spectra.last.unit)
    before, after = figure.data
    after.x = at_hz[1:]
    after.y = density[1:]
    if spectra.removed:
        before.x = at_hz[1:]
        before.y = total.raw[1:] / total.segments
    else:
        after.name = "Spectrum"
    summary = summarise_spectrum(Psd(at_hz, density, total.segments))
    is_filtered = "high-pass" in spectra.flags  # a line through such a spectrum would have the wrong slope
    if summary.aperiodic_offset is not None and summary.aperiodic_exponent is not None and not is_filtered:
        fitted_hz = at_hz[(at_hz >= BACKGROUND_BAND_HZ[0]) & (at_hz <= BACKGROUND_BAND_HZ[1])]
        figure.add_scatter(
            x=fitted_hz,
            y=10**summary.aperiodic_offset / fitted_hz**summary.aperiodic_exponent,
            name=f"1/f fit, exponent {summary.aperiodic_exponent:.1f}",
            mode="lines",
            line={"color": GREY, "dash": "dash", "width": 1},
        )
    extent = "The mean over the recording"
    if True in spectra.sums:
        extent += ", without its poor spectra" if False in spectra.sums else "; all its spectra are poor"
    caption = f"{extent}. Beta is shaded."
    if spectra.removed:
        caption += f" The cleaner {describe_removed(spectra.removed[0])}"
    return Chart(f"{recorded.title}: spectrum", caption, figure, "half")


def _beta_chart(title: str, spectra: RunningSpectra) -> Chart:
    figure = new_figure(
        "Time from the first spectrum (s)",
        "Beta's share of the power",
        yaxis_rangemode="tozero",
        showlegend=True,
        height=290,
    )
    step = math.ceil(len(spectra.points) / MOST_POINTS)
    shown = spectra.points[::step]
    for verdict, (colour, symbol) in MARKERS.items():
        points = [ranking for ranking in shown if ranking.quality == verdict]
        if points:
            figure.add_scatter(
                x=[point.end_s - spectra.points[-1].end_s for point in points],
                y=[point.normalised_beta for point in points],
                text=[_known_flags(point.flags) for point in points],
                name=verdict.capitalize(),
                mode="markers",
                marker={"color": colour, "symbol": symbol, "size": 8},
            )
    caption = "Power in 13–30 Hz over that in 5–35 Hz. Do not rely on the poor spectra."
    return Chart(f"{title}: beta and its quality", caption, figure, "half")


def _known_flags(flags: list[str]) -> str:
    """Leave out any other flag, because Plotly reads text as markup."""
    return ", ".join(flag for flag in flags if flag in MEANINGS)
