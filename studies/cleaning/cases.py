"""Score every cleaning method, and none, on one clean LFP with simulated artifacts added."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import signal

from betabus.methods.arrays import Floats
from betabus.replay.contents import Contents, Recording
from betabus.replay.feed import Feed
from betabus.replay.simulation.artifacts import heartbeat_artifact, mains_artifact, stimulation_artifact
from betabus.schemas import Spectrum
from betabus.schemas.cleaning import MIN_PULSE_FS_HZ
from betabus.schemas.settings import parse_settings
from betabus.streams.runner import run_in_process

RATES_HZ = (40.0, 58.0, 77.0, 96.0, 114.0, 125.0, 130.0, 151.0)
PULSE_WIDTHS_US = (60.0, 90.0, 120.0)
R_PEAKS = (2.0, 3.0, 5.0, 10.0, 20.0)  # over the LFP's RMS
HEART_RATES = ((70.0, 70.0), (60.0, 100.0))
LFP_UV = 5.0  # RMS
AMPLIFIER_NOISE_UV = 2.5  # RMS; the noise fills the band that the LFP lacks at a higher rate
TOLERANCE = 0.1  # a larger relative error of beta power is a miss
MIXED_CASES_HZ = ((96.0, 50.0), (130.0, 60.0), (151.0, 50.0))  # the stimulation rate and the mains frequency
SETTLED_S = 15.0  # the end of the first window that starts after the cleaner has had 5 s

METHODS = {
    "none": ["cleaning.method=none"],
    "auto": [],
    "periodic": ["cleaning.method=periodic"],
    "box": ["cleaning.method=box"],
    "box, noise fill": ["cleaning.method=box", "cleaning.fill=noise"],
    "dbscan": ["cleaning.method=dbscan"],
}


class ArtifactCase(NamedTuple):
    kind: str
    artifact: Floats
    stim_hz: float | None = None


@dataclass
class CleaningScore:
    """A `CleaningScore` collects one method's relative errors of beta power on one kind of artifact.

    `errors` and `verdicts` are of the settled spectra; `unflagged_misses` counts the early ones too.
    """

    errors: list[float] = field(default_factory=list)
    verdicts: list[str] = field(default_factory=list)
    replaced_shares: list[float] = field(default_factory=list)
    spectra: int = 0
    unflagged_misses: int = 0

    def add(self, spectrum: Spectrum, truth: Spectrum) -> None:
        error = spectrum.band_powers["beta"] / truth.band_powers["beta"] - 1
        self.spectra += 1
        self.unflagged_misses += abs(error) > TOLERANCE and not spectrum.flags
        if spectrum.time >= SETTLED_S:
            self.errors.append(abs(error))
            self.verdicts.append(spectrum.quality)
            self.replaced_shares.append(spectrum.removed.replaced_share if spectrum.removed else 0.0)


def score_methods(
    lfp: Floats, lfp_fs: float, fs: float, seed: int = 0, on_progress: Callable[[float], None] = lambda _: None
) -> dict[tuple[str, str], CleaningScore]:
    """Return the scores by kind of artifact and method. `on_progress` gets the share done."""
    truth = resampled_lfp(lfp, lfp_fs, fs, seed)
    true_spectra = cleaned_spectra(truth, fs, None, METHODS["none"])
    scores: dict[tuple[str, str], CleaningScore] = defaultdict(CleaningScore)
    count = len(RATES_HZ) * len(PULSE_WIDTHS_US) + len(R_PEAKS) * len(HEART_RATES) + len(MIXED_CASES_HZ)
    for done, case in enumerate(cases(len(truth), fs, seed), start=1):
        has_choice = case.kind == "stimulation" and fs >= MIN_PULSE_FS_HZ
        for method in METHODS if has_choice else ("none", "auto"):
            spectra = cleaned_spectra(truth + case.artifact, fs, case.stim_hz, METHODS[method])
            for spectrum, true_spectrum in zip(spectra, true_spectra, strict=True):
                scores[case.kind, method].add(spectrum, true_spectrum)
        on_progress(done / count)
    return scores


def resampled_lfp(lfp: Floats, lfp_fs: float, fs: float, seed: int = 0) -> Floats:
    """Return the LFP at the rate `fs` and an RMS of `LFP_UV`, with amplifier noise if the rate was raised."""
    ratio = Fraction(fs / lfp_fs).limit_denominator(1000)
    samples = signal.resample_poly((lfp - lfp.mean()) * LFP_UV / lfp.std(), ratio.numerator, ratio.denominator)
    noise: Floats | float = 0.0
    if fs > lfp_fs:
        noise = np.random.default_rng(seed).normal(0, AMPLIFIER_NOISE_UV, len(samples))
    return np.asarray(samples + noise, np.float64)


def cases(length: int, fs: float, seed: int) -> Iterator[ArtifactCase]:
    """Yield the simulated artifacts: stimulation, ECG, and both together with mains."""
    random = np.random.default_rng([seed, 5])

    def stimulation(rate_hz: float, width_us: float) -> Floats:
        clock_error = random.uniform(-0.007, 0.007)
        return stimulation_artifact(
            length, fs, rate_hz, width_us, 2.0, seed=int(random.integers(2**31)), clock_error=clock_error
        )

    for rate_hz in RATES_HZ:
        for width_us in PULSE_WIDTHS_US:
            yield ArtifactCase("stimulation", stimulation(rate_hz, width_us), rate_hz)
    for r_peak in R_PEAKS:
        for bpm in HEART_RATES:
            yield ArtifactCase(
                "heartbeat", heartbeat_artifact(length, fs, r_peak * LFP_UV, bpm, int(random.integers(2**31)))
            )
    for rate_hz, mains_hz in MIXED_CASES_HZ:
        body = heartbeat_artifact(length, fs, 10 * LFP_UV, seed=seed) + mains_artifact(length, fs, 20, mains_hz, seed)
        yield ArtifactCase("both, and mains", stimulation(rate_hz, 90.0) + body, rate_hz)


def cleaned_spectra(samples: Floats, fs: float, stim_hz: float | None, settings: Sequence[str] = ()) -> list[Spectrum]:
    """Run samples through the live pipeline with these settings, and return its running spectra."""
    recording = replace(Recording.of_array(samples[np.newaxis], fs), stim_hz=stim_hz)
    feed = Feed([Contents(patient="study", recordings=[recording])], parse_settings(settings))
    return [message for message in run_in_process(feed.messages()) if isinstance(message, Spectrum)]
