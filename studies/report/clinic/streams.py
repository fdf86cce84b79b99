"""Build a section for each stimulation setting that was streamed: its spectrograms, and the effect of the amplitude."""

from itertools import chain

from betabus.agents.status.phrases import capitalised
from betabus.replay.features.titrations import CleanedSignal
from betabus.schemas.lfp import MAX_KEPT_S
from betabus.studies.report.clinic import titration, words
from betabus.studies.report.clinic.recordings import Recorded
from betabus.studies.report.clinic.settings import Setting
from betabus.studies.report.clinic.spectrogram_chart import drawn_spectrogram, shared_scales, spectrogram_figure
from betabus.studies.report.clinic.titration_charts import response_charts, spectra_chart
from betabus.studies.report.parts.section import Chart, Section, Width
from betabus.studies.wording.phrases import counted

MOST_SETTINGS = 12
MOST_SPECTROGRAMS = 16
MOST_SPECTROGRAMS_OF_SETTING = 4


def stream_findings(settings: list[Setting], names: list[str]) -> list[str]:
    """Say what the latest day's streams showed on each of these channels."""
    findings = []
    for name in names:
        of_channel = [setting for setting in settings if setting.name == name]
        latest = [setting for setting in of_channel if setting.day == of_channel[0].day][:MOST_SETTINGS]
        lines = [_beta_finding(setting) for setting in latest if setting.is_titration]
        if latest and not lines:
            lines.append(_peak_finding(latest))
        lines += titration.gamma_findings(list(chain.from_iterable(setting.streams for setting in latest)))
        findings += [f"{name}: {line}" for line in lines if line]
    return findings


def stream_sections(settings: list[Setting]) -> list[Section]:
    if not settings:
        return []
    has_several_days = len({setting.day for setting in settings}) > 1
    sections = [Section(title="Streams by setting", notes=[_introduction(len(settings))], prints_notes=False)]
    spectrograms_left = MOST_SPECTROGRAMS
    for setting in settings[:MOST_SETTINGS]:
        drawn = setting.streams[: min(spectrograms_left, MOST_SPECTROGRAMS_OF_SETTING)]
        spectrograms_left -= len(drawn)
        section = _setting_section(setting, drawn)
        section.title = ", ".join(filter(None, [setting.name, setting.pulses, setting.day if has_several_days else ""]))
        if any(earlier.title == section.title for earlier in sections):
            section.title += f", from {setting.streams[0].when}"
        sections.append(section)
    return sections


def _beta_finding(setting: Setting) -> str | None:
    beta = None
    if setting.comparison:
        beta = titration.beta_finding(setting.comparison.titration)
    if beta and setting.pulses:
        return f"At {setting.pulses}, {beta}"
    return beta


def _peak_finding(settings: list[Setting]) -> str | None:
    """Sum up a channel on which no two amplitudes can be compared."""
    measured = [
        setting.comparison.titration
        for setting in settings
        if setting.comparison and setting.comparison.titration.levels
    ]
    if not measured:
        return None
    peaks = [f"{result.peak.frequency_hz:g} Hz" for result in measured if result.peak]
    beta = "There is no clear beta peak."
    if peaks:
        beta = f"Beta peaks at {' and '.join(peaks)}."
    return f"{beta} No setting was held at two amplitudes, so none are compared."


def _introduction(settings: int) -> str:
    text = (
        "Amplitudes are compared only within one visit, sensing pair, contacts, rate and pulse width, without ramps. "
        "Spectrograms are of the cleaned signal, and a grey bar above one marks what is left out of the measurements. "
        "Whiskers are 95 % intervals."
    )
    if settings > MOST_SETTINGS:
        text += f" The first {MOST_SETTINGS} of {settings:,} settings are drawn, the latest day first."
    return text


def _setting_section(setting: Setting, drawn: list[Recorded]) -> Section:
    """Return one setting's notes, charts and table. Only the streams in `drawn` get a spectrogram."""
    section = Section(style="part", prints_notes=False)
    comparison = setting.comparison
    gamma = titration.gamma_by_amplitude(setting.streams)
    beta = None
    if comparison:
        beta = titration.beta_finding(comparison.titration)
    if beta:
        section.notes.append(capitalised(beta))
    section.notes += titration.gamma_findings(setting.streams)
    if comparison:
        section.notes += titration.method_notes(comparison)
    else:
        section.notes.append(_why_unmeasured(setting.streams[0]))
    if comparison and any(stream.duration_s > MAX_KEPT_S for stream in setting.streams):
        section.notes.append(f"Only the first {MAX_KEPT_S / 3600:g} hours of a stream are measured.")
    if len(drawn) < len(setting.streams):
        section.notes.append(f"No spectrogram is drawn for {counted(len(setting.streams) - len(drawn), 'stream')}.")

    is_measured = comparison is not None and bool(comparison.titration.levels)
    width: Width = "half" if len(drawn) > 1 else "full"
    if len(drawn) == 1 and is_measured:
        width = "wide"
    section.charts = _spectrogram_charts(drawn, setting.signals, width)
    if comparison and is_measured:
        section.charts.append(spectra_chart(comparison, "narrow" if width == "wide" else "full"))
        section.tables.append(titration.levels_table(comparison, gamma))
    if comparison and setting.is_titration:
        section.charts += response_charts(comparison)
    return section


def _why_unmeasured(stream: Recorded) -> str:
    if stream.stimulator and stream.stimulator.setting.adaptive:
        return "The device was setting the amplitude by its power, so amplitudes are not compared."
    return "The cleaned signal of this stream is not at hand, so amplitudes are not compared."


def _spectrogram_charts(streams: list[Recorded], signals: dict[str, CleanedSignal], width: Width) -> list[Chart]:
    drawable = []
    for stream in streams:
        signal = signals.get(stream.info.id) if stream.info else None
        drawn = drawn_spectrogram(stream, signal)
        if drawn:
            drawable.append((stream, drawn, signal))
    if not drawable:
        return []
    logs = [stream.stimulator for stream in streams if stream.stimulator]
    scales = shared_scales([drawn for _, drawn, _ in drawable], logs)
    charts = []
    for stream, drawn, signal in drawable:
        amplitudes = ""
        if stream.stimulator:
            amplitudes = words.amplitudes(stream.stimulator)
        facts = [f"{stream.start:%H:%M}" if stream.start else "", amplitudes, words.duration(stream.duration_s)]
        figure = spectrogram_figure(stream, drawn, signal, scales)
        charts.append(Chart(f"Spectrogram: {', '.join(filter(None, facts))}", _caption(stream), figure, width))
    return charts


def _caption(stream: Recorded) -> str:
    band_hz = words.sensed_band_hz(stream)
    if band_hz is None:
        return ""
    caption = "The device senses {:.0f}–{:.0f} Hz.".format(*band_hz)
    share = words.sensed_ecg_share(stream)
    if share:
        return f"{caption} While there is ECG, it is {100 * share:.0f} % of that power."
    return caption
