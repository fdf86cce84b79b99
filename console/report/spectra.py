"""Each channel's mean spectrum."""

from itertools import islice

import numpy as np

from betabus.console.report.recordings import MAX_CHARTED_CHANNELS, ChannelKey, channel_titles
from betabus.console.report.section import BLUE, GREY, Chart, Section, new_figure, unit_label
from betabus.methods.arrays import Floats
from betabus.methods.beta_peak import BETA_BAND_HZ
from betabus.schemas import Spectrum
from betabus.streams.archive import Archive


def spectrum_section(archive: Archive, patient: str) -> Section:
    sums: dict[ChannelKey, tuple[Spectrum, Floats, int]] = {}
    for spectrum in archive.read(Spectrum, patient):
        key = (spectrum.recording, spectrum.channel)
        first, total, segments = sums.get(key, (spectrum, np.zeros(len(spectrum.psd)), 0))
        if len(spectrum.psd) == len(total):
            sums[key] = (first, total + spectrum.segments * np.array(spectrum.psd), segments + spectrum.segments)

    section = Section()
    for key, title in islice(channel_titles(archive, patient).items(), MAX_CHARTED_CHANNELS):
        if key in sums and sums[key][1].any():
            first, total, segments = sums[key]
            figure = new_figure("Frequency (Hz)", f"Power ({unit_label(first.unit)}²/Hz)", yaxis_type="log")
            figure.add_scatter(x=first.frequencies[1:], y=total[1:] / segments, mode="lines", line={"color": BLUE})
            figure.add_vrect(*BETA_BAND_HZ, fillcolor=GREY, opacity=0.1, line_width=0)
            figure.update_yaxes(dtick=1, exponentformat="power")
            section.charts.append(Chart(f"{title}: spectrum", "The whole recording. Beta is shaded.", figure))
    return section
