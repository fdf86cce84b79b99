"""Each channel's mean spectrum before and after cleaning, and its beta over time with the quality verdicts."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import plotly.graph_objects as go

from betabus.console.report.clinic.recordings import (
    MAX_CHARTED_CHANNELS,
    MAX_DESCRIBED_CHANNELS,
    ChannelKey,
    channel_titles,
)
from betabus.console.report.parts.section import BLUE, GREY, ORANGE, RED, Chart, Section, Table, new_figure, unit_label
from betabus.console.text.wording import describe_removed
from betabus.methods.arrays import Floats
from betabus.methods.spectral.beta_peak import BACKGROUND_BAND_HZ, BETA_BAND_HZ
from betabus.methods.spectral.summary import summarise_spectrum
from betabus.methods.spectral.welch import Psd
from betabus.schemas import Removed, Spectrum
from betabus.streams.storage.archive import Archive

MARKERS = {"good": (BLUE, "circle"), "fair": (ORANGE, "diamond"), "poor": (RED, "x")}
MEANINGS = {
    "aliased": "A stimulation harmonic shows in the beta band",
    "clipping": "The amplifier was at its limit",
    "flat": "The signal was flat",
    "heartbeat": "Some heartbeat may be left",
    "movement": "A large slow swing, as from movement",
    "residual": "An artifact is left",
    "settling": "The cleaner was still locking on",
}
MOST_POINTS = 3000
MOST_READ = 20_000  # a day of one channel
NOTABLY_POOR = 0.25  # of the spectra


@dataclass
class SpectrumSum:
    """Of spectra, weighted by their segments."""

    cleaned: Floats
    raw: Floats
    segments: int = 0


@dataclass
class ChannelSpectra:
    """Takes the newest spectrum first."""

    last: Spectrum
    sums: dict[bool, SpectrumSum] = field(default_factory=dict)  # by whether the spectra were poor
    points: list[tuple[float, float | None, str, str]] = field(default_factory=list)
    flags: Counter[str] = field(default_factory=Counter)
    removed: Removed | None = None

    def add(self, spectrum: Spectrum) -> None:
        length = len(self.last.psd)
        if len(spectrum.psd) != length:
            return
        total = self.sums.setdefault(spectrum.quality == "poor", SpectrumSum(np.zeros(length), np.zeros(length)))
        total.cleaned += spectrum.segments * np.array(spectrum.psd)
        total.raw += spectrum.segments * np.array(spectrum.raw_psd or spectrum.psd)
        total.segments += spectrum.segments
        known = ", ".join(flag for flag in spectrum.flags if flag in MEANINGS)  # Plotly reads text as markup
        self.points.append((spectrum.time, spectrum.normalised_beta, spectrum.quality, known))
        self.flags.update(spectrum.flags)
        self.removed = self.removed or spectrum.removed


def spectrum_section(archive: Archive, patient: str) -> Section:
    channels: dict[ChannelKey, ChannelSpectra] = {}
    for spectrum in archive.read_latest(Spectrum, patient, MOST_READ):
        channels.setdefault((spectrum.recording, spectrum.channel), ChannelSpectra(spectrum)).add(spectrum)

    section, rows = Section(title="Spectra and cleaning"), []
    if sum(len(each.points) for each in channels.values()) == MOST_READ:
        section.notes.append(f"Only the latest {MOST_READ:,} spectra are used.")
    for number, (key, title) in enumerate(islice(channel_titles(archive, patient).items(), MAX_CHARTED_CHANNELS)):
        if not (spectra := channels.get(key)):
            continue
        if spectra.removed:
            section.notes.append(f"{title}: {describe_removed(spectra.removed)}")
        if poor := sum(quality == "poor" for _, _, quality, _ in spectra.points):
            is_news = number < MAX_DESCRIBED_CHANNELS and poor >= NOTABLY_POOR * len(spectra.points)
            text = f"{title}: beta cannot be trusted in {poor} of {len(spectra.points)} spectra."
            (section.findings if is_news else section.notes).append(text)
        total = spectra.sums.get(False) or spectra.sums[True]
        if total.cleaned.any():
            section.charts.append(_spectrum_chart(title, spectra, total))
            section.charts.append(_beta_chart(title, spectra))
        for flag, count in sorted(spectra.flags.items(), key=lambda each: (-each[1], each[0])):
            rows.append([title, flag, MEANINGS.get(flag, ""), f"{count} of {len(spectra.points)}"])
    if rows:
        section.tables.append(Table("Quality flags", ["Channel", "Flag", "Meaning", "Spectra"], rows))
    return section


def spectrum_figure(unit: str | None) -> go.Figure:
    """Its traces are empty: before and after cleaning. The live page fills them in the browser."""
    figure = new_figure("Frequency (Hz)", f"Power ({unit_label(unit)}²/Hz)", height=290, showlegend=True)
    figure.add_scatter(name="Before cleaning", mode="lines", line={"color": ORANGE})
    figure.add_scatter(name="After cleaning", mode="lines", line={"color": BLUE})
    band = {"x0": BETA_BAND_HZ[0], "x1": BETA_BAND_HZ[1], "y0": 0, "y1": 1, "yref": "paper"}
    figure.add_shape(type="rect", fillcolor=GREY, opacity=0.1, line_width=0, **band)
    return figure.update_yaxes(type="log", dtick=1, exponentformat="power", minexponent=4)


def _spectrum_chart(title: str, spectra: ChannelSpectra, total: SpectrumSum) -> Chart:
    at_hz, density = np.array(spectra.last.frequencies), total.cleaned / total.segments
    figure = spectrum_figure(spectra.last.unit)
    before, after = figure.data
    after.x, after.y = at_hz[1:], density[1:]
    if spectra.removed:
        before.x, before.y = at_hz[1:], total.raw[1:] / total.segments
    else:
        after.name = "Spectrum"
    summary = summarise_spectrum(Psd(at_hz, density, total.segments))
    if summary.aperiodic_offset is not None and summary.aperiodic_exponent is not None:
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
    return Chart(f"{title}: spectrum", f"{extent}. Beta is shaded.", figure, "half")


def _beta_chart(title: str, spectra: ChannelSpectra) -> Chart:
    figure = new_figure(
        "Time from the first spectrum (s)",
        "Beta's share of the power",
        yaxis_rangemode="tozero",
        showlegend=True,
        height=290,
    )
    shown = spectra.points[:: -(-len(spectra.points) // MOST_POINTS)]
    for verdict, (colour, symbol) in MARKERS.items():
        if points := [each for each in shown if each[2] == verdict]:
            figure.add_scatter(
                x=[each[0] - spectra.points[-1][0] for each in points],
                y=[each[1] for each in points],
                text=[each[3] for each in points],
                name=verdict.capitalize(),
                mode="markers",
                marker={"color": colour, "symbol": symbol, "size": 8},
            )
    caption = "Power in 13–30 Hz over that in 5–35 Hz. Do not rely on the poor spectra."
    return Chart(f"{title}: beta and its quality", caption, figure, "half")
