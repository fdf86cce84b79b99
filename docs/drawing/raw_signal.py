"""Draw the methods that work on raw LFP: burst detection, burst warnings and artifact removal."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import signal

from betabus import api
from betabus.methods.arrays import Floats
from betabus.methods.bursts.detector import beta_filter
from betabus.replay.simulation.artifacts import heartbeat_artifact, mains_artifact, stimulation_artifact
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import Burst, BurstWarning, Envelope, Message, Spectrum
from docs.drawing.style import BLUE, GREEN, GREY, ORANGE, RED, add_legend, side_by_side, stacked

FS = 250
FAST_FS = 1000  # here the first harmonics of the stimulation do not alias
STIM_HZ = 130
BETA_HZ = 20
DURATION_S = 130
SHOWN_S = (70, 76)  # after the calibration, and after the cleaners have settled
SETTLED_S = 20


def bursts() -> Figure:
    """Show a few seconds of LFP, its beta band, and the bursts in the band's envelope."""
    samples = simulate_lfp(1, DURATION_S, FS, BETA_HZ).samples_uv
    messages = _analyse(samples, FS)
    times_s = np.arange(len(samples)) / FS
    figure, (above, below) = stacked()
    above.plot(times_s, samples, color=GREY, linewidth=0.7)
    above.set(title="Recorded LFP", ylabel="µV", xlim=SHOWN_S)
    filtered = signal.sosfilt(beta_filter(BETA_HZ, FS), samples)
    below.plot(times_s, filtered, color=GREY, linewidth=0.7, label="Filtered signal")
    _draw_envelope(below, messages)
    below.set(title="Beta band", ylabel="µV", xlabel="Time (s)")
    return add_legend(figure)


def burst_warnings() -> Figure:
    """Show that a warning comes before the detected burst, but after the true one has begun."""
    lfp = simulate_lfp(1, DURATION_S, FS, BETA_HZ)
    messages = _analyse(lfp.samples_uv, FS)
    figure, (panel,) = stacked(1)
    _draw_envelope(panel, messages)
    for message in messages:
        if isinstance(message, BurstWarning):
            panel.axvline(message.time, color=RED, label="Warning")
    true_bursts = list(zip(lfp.burst_onsets_s, lfp.burst_durations_s, strict=True))
    panel.broken_barh(true_bursts, (-0.6, 0.4), color=GREEN, label="True burst")
    panel.set(xlim=SHOWN_S, ylabel="µV", xlabel="Time (s)")
    return add_legend(figure)


def stimulation_removal() -> Figure:
    """Show a signal with stimulation and mains, and its spectrum, before and after cleaning."""
    truth = simulate_lfp(1, 60, FAST_FS, BETA_HZ).samples_uv
    stimulation = stimulation_artifact(len(truth), FAST_FS, STIM_HZ)
    recorded = truth + stimulation + mains_artifact(len(truth), FAST_FS, 10.0)
    cleaned = np.asarray(api.clean(recorded, FAST_FS, stim_hz=STIM_HZ))
    figure, (left, right) = side_by_side()
    _draw_cleaning(left, right, [recorded, cleaned, truth], FAST_FS, shown_s=0.15)
    return add_legend(figure)


def ecg_removal() -> Figure:
    """Show a signal with an ECG, and its spectrum, before and after cleaning."""
    truth = simulate_lfp(1, 60, FS, BETA_HZ).samples_uv
    recorded = truth + heartbeat_artifact(len(truth), FS, r_peak_uv=60.0)
    cleaned = np.asarray(api.clean(recorded, FS))
    figure, (left, right) = side_by_side()
    _draw_cleaning(left, right, [recorded, cleaned, truth], FS, shown_s=3.0)
    right.set(xlim=(1, 60), ylim=(0.02, 30))
    return add_legend(figure)


def entrained_gamma() -> Figure:
    """Show that cleaning removes the stimulation and keeps a rhythm at half its rate."""
    background = simulate_lfp(1, 60, FAST_FS, BETA_HZ).samples_uv
    times_s = np.arange(len(background)) / FAST_FS
    waxing_and_waning = 2.0 * (1 + np.sin(2 * np.pi * 0.3 * times_s))
    gamma = waxing_and_waning * np.sin(2 * np.pi * STIM_HZ / 2 * times_s)
    stimulation = stimulation_artifact(len(background), FAST_FS, STIM_HZ, clock_error=0)
    messages = _analyse(background + gamma + stimulation, FAST_FS, stim_hz=STIM_HZ)
    spectrum = [message for message in messages if isinstance(message, Spectrum)][-1]
    measure = spectrum.entrained_gamma
    assert measure
    assert spectrum.raw_psd

    figure, (panel,) = stacked(1)
    panel.semilogy(spectrum.frequencies, spectrum.raw_psd, color=ORANGE, label="Recorded")
    panel.semilogy(spectrum.frequencies, spectrum.psd, color=BLUE, label="Cleaned")
    peak = (measure.frequency_hz, spectrum.psd[round(measure.frequency_hz)])
    verdict = f"{measure.height_db:.0f} dB at half the rate: {measure.verdict}"
    arrow = {"arrowstyle": "->"}
    panel.annotate(verdict, peak, xytext=(0, 35), textcoords="offset points", ha="center", arrowprops=arrow)
    panel.set(xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)")
    return add_legend(figure)


def _analyse(samples: Floats, fs: float, stim_hz: float | None = None) -> list[Message]:
    settings = {"bursts.beta_hz": BETA_HZ, "spectra.max_hz": min(150, fs / 2)}
    return api.analyze(api.from_samples(samples, fs, stim_hz=stim_hz), settings=settings)


def _draw_envelope(panel: Axes, messages: Sequence[Message]) -> None:
    """Draw the published envelope with its threshold, and shade the published bursts."""
    blocks = [message for message in messages if isinstance(message, Envelope)]
    envelope = np.concatenate([block.array() for block in blocks])
    times_s = blocks[0].time + np.arange(len(envelope)) / blocks[0].fs
    panel.plot(times_s, envelope, color=BLUE, label="Envelope")
    panel.axhline(blocks[0].threshold, color="black", linestyle="--", linewidth=0.8, label="Threshold")
    for message in messages:
        if isinstance(message, Burst):
            end_s = message.onset + message.duration
            panel.axvspan(message.onset, end_s, color=ORANGE, alpha=0.25, linewidth=0, label="Detected burst")


def _draw_cleaning(trace: Axes, spectrum: Axes, versions: Sequence[Floats], fs: int, *, shown_s: float) -> None:
    """Draw the recorded, the cleaned and the true signal, in time and as Welch spectra."""
    styles = [("Recorded", ORANGE, "-"), ("Cleaned", BLUE, "-"), ("True signal", "black", ":")]
    for samples, (label, colour, line) in zip(versions, styles, strict=True):
        settled = samples[SETTLED_S * fs :]
        shown = settled[: round(shown_s * fs)]
        trace.plot(np.arange(len(shown)) / fs, shown, color=colour, linestyle=line, linewidth=0.8, label=label)
        frequencies_hz, density = signal.welch(settled, fs, nperseg=fs)
        spectrum.semilogy(frequencies_hz[1:-1], density[1:-1], color=colour, linestyle=line, linewidth=0.9)
    trace.set(title="Signal", xlabel="Time (s)", ylabel="µV")
    spectrum.set(title="Spectrum", xlabel="Frequency (Hz)", ylabel="Power (µV²/Hz)")
