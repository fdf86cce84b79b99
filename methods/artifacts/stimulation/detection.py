"""Find the periodic artifacts in a stretch of signal: up to two stimulators, and the mains.

The spectrum's lines suggest rates (`rate_from_lines`). The likeliest is fitted (`harmonic_fit`) and, if it proves to
be an artifact (`proof`), subtracted. The search then goes on in what is left. The limits were set by trial.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from betabus.methods.arrays import Floats, Mask
from betabus.methods.artifacts.stimulation import half_rate, mains, proof
from betabus.methods.artifacts.stimulation.aliases import FASTEST_HZ, RATE_TOLERANCE, is_announced, possible_rates
from betabus.methods.artifacts.stimulation.harmonic_fit import Waveform, fit_waveform
from betabus.methods.artifacts.stimulation.proof import RHYTHMS_BELOW_HZ
from betabus.methods.artifacts.stimulation.rate_from_lines import best_rate, candidate_rates
from betabus.methods.spectral.lines import (
    LINE_RATIO,
    MAINS_HZ,
    MAINS_TOLERANCE_HZ,
    Periodogram,
    SpectralLines,
    apparent_hz,
    is_beside,
    is_mains_frequency,
)

MOST_SOURCES = 3  # a stimulator for each hemisphere, and the mains
UNANNOUNCED_HZ = (8.0, FASTEST_HZ)
LEAST_DISTANCE_HZ = 0.7  # between two artifacts
MOST_HARMONICS = 600  # bounds the time of a fit, and of each sample in the canceller
REFIT_HARMONICS = (12, 48)  # the early stages of `fit_waveform`
MAINS_HARMONICS = (3, 40)  # as many as lie below half the sampling rate, within these limits
FULL_FIT_SHARE = 0.9  # of the most harmonics; a fit that needs more has probably left some out
# Which explanation of the same lines is tried first. Pulses near 50 or 60 Hz are stimulation, not the mains.
ADVANTAGES = {"nominal": 1.25, "unannounced": 1.0, "mains": 0.99}
DOMINANT_SHARE = 0.8  # of the power; no pulse puts that much into one high harmonic
RESOLVED_BINS = 0.25  # two fitted frequencies that are closer may be the same

Kind = Literal["nominal", "unannounced", "mains"]


class PeriodicArtifact(NamedTuple):
    """A `PeriodicArtifact` is the fitted waveform of one stimulator, or of the mains."""

    waveform: Waveform
    is_mains: bool


class _Evidence(NamedTuple):
    lines: SpectralLines
    get_samples: Callable[[], Floats]  # they may take a fit to make, and are seldom needed


class _Candidate(NamedTuple):
    score: float
    rate_hz: float
    kind: Kind
    nominal_hz: float


def find_periodic_artifacts(
    samples: Floats,
    fs: float,
    nominal_hz: Sequence[float],
    most_harmonics: int = MOST_HARMONICS,
    *,
    blanked_hz: Sequence[float] = (),
    earlier_hz: Sequence[float] = (),
) -> list[PeriodicArtifact]:
    """Find each artifact in what the others leave, and spare what lies at half a stimulation rate.

    With `most_harmonics` 0, only the mains is looked for. `blanked_hz` are rates whose pulses were cut out already,
    and `earlier_hz` are those that the last search found.
    """
    wanted_hz = list(nominal_hz) if most_harmonics else []
    search = _Search(samples, fs, [*nominal_hz, *blanked_hz], earlier_hz, wanted_hz, most_harmonics)
    while len(search.found) < MOST_SOURCES:
        artifact = search.next_artifact()
        if artifact is None:
            break
        search.add(artifact)
    if not search.found:
        return []
    search.relabel_mains()
    return search.sparing_half_rates()


@dataclass
class _Search:
    """A `_Search` holds the artifacts found so far in one stretch, and what they leave."""

    residual: Floats  # what the artifacts found so far leave of the samples
    fs: float
    known_hz: list[float]
    earlier_hz: Sequence[float]
    wanted_hz: list[float]  # the nominal rates that are yet to be found
    most_harmonics: int
    found: list[PeriodicArtifact] = field(default_factory=list)

    @property
    def bin_hz(self) -> float:
        return self.fs / len(self.residual)

    def next_artifact(self) -> PeriodicArtifact | None:
        """Fit the candidates from the likeliest on, and return the first that proves to be an artifact."""
        periodogram = Periodogram.from_samples(self.residual, self.fs)
        lowest_hz = 0.0 if self.wanted_hz else RHYTHMS_BELOW_HZ
        if not periodogram.may_hold_line_above(lowest_hz):
            return None
        lines = periodogram.lines()
        if not (lines.frequencies_hz > lowest_hz).any():
            return None
        for candidate in sorted(self._candidates(lines), key=lambda candidate: -candidate.score):
            if not candidate.score:
                break
            is_mains = candidate.kind == "mains"
            waveform = self._fit(candidate.rate_hz, is_mains, self.most_harmonics or MOST_HARMONICS)
            if candidate.kind == "unannounced":
                waveform = self._with_true_fundamental(waveform)
            if self._is_proven(waveform, candidate.kind):
                if candidate.kind == "nominal":
                    self.wanted_hz.remove(candidate.nominal_hz)
                if not (is_mains or self._has_mains()):
                    waveform = mains.without_absorbed_mains(waveform, self.fs)
                return PeriodicArtifact(waveform, is_mains)
        return None

    def add(self, artifact: PeriodicArtifact) -> None:
        """Subtract it, and fit all again, because each was fitted with the later ones in the way."""
        length = len(self.residual)
        self.found.append(artifact)
        self.residual = self.residual - artifact.waveform.samples(length, self.fs)
        if len(self.found) == 1:
            return
        # Few harmonics first, or each keeps what it took of the others.
        for most in sorted({*REFIT_HARMONICS, max(self.most_harmonics, *REFIT_HARMONICS)}):
            for row, (waveform, is_mains) in enumerate(self.found):
                self.residual += waveform.samples(length, self.fs)
                self.found[row] = PeriodicArtifact(self._fit(waveform.rate_hz, is_mains, most), is_mains)
                self.residual -= self.found[row].waveform.samples(length, self.fs)

    def relabel_mains(self) -> None:
        """Mark as mains what needed the fit of a stimulator only because it is rich in harmonics."""
        rates_hz = [artifact.waveform.rate_hz for artifact in self.found]
        unannounced = [row for row, rate_hz in enumerate(rates_hz) if not is_announced(rate_hz, self.known_hz)]
        for row in unannounced:
            if mains.is_distorted_mains(self.found[row].waveform, self.fs):
                self.found[row] = self.found[row]._replace(is_mains=True)
        fundamentals = [artifact.waveform for artifact in self.found if artifact.is_mains]
        for row in unannounced:
            if any(
                mains.is_mains_harmonic(self.found[row].waveform, fundamental, self.fs) for fundamental in fundamentals
            ):
                self.found[row] = self.found[row]._replace(is_mains=True)

    def sparing_half_rates(self) -> list[PeriodicArtifact]:
        """Return the artifacts, less what they hold of activity at half a stimulation rate."""
        rates_hz = []
        for likeliest_hz, *others_hz in self._stimulation_rates():
            # Half of 120 Hz, the alias of the commonest rate, is far more likely to hold the mains than a rhythm.
            rates_hz.append(likeliest_hz)
            rates_hz += [rate_hz for rate_hz in others_hz if not is_mains_frequency(rate_hz / 2)]
        halves_hz = half_rate.half_rates(rates_hz)
        spared = []
        for waveform, is_mains in self.found:
            if not (is_mains and self._may_be_entrained(waveform, halves_hz)):
                waveform = half_rate.spare_half_rates(waveform, halves_hz, self.fs, self.bin_hz)
                spared.append(PeriodicArtifact(waveform, is_mains))
        return spared

    def _with_true_fundamental(self, waveform: Waveform) -> Waveform:
        """Fit again if the rate was chosen only because it also explains lines that are not the pulses'."""
        strongest = int(waveform.powers.argmax())
        share = waveform.powers[strongest] / waveform.powers.sum()
        strongest_hz = float(waveform.apparent_hz(self.fs)[strongest])
        is_high_and_dominant = strongest >= half_rate.CERTAIN_HARMONICS and share > DOMINANT_SHARE
        if half_rate.is_fitted_at_half_rate(waveform, self.fs):
            rate_hz = 2 * waveform.rate_hz
        elif is_high_and_dominant and RHYTHMS_BELOW_HZ < strongest_hz <= FASTEST_HZ:
            rate_hz = strongest_hz  # the other harmonics fell on the sidebands that a heartbeat gives a real artifact
        elif strongest > 0 and share > mains.PLAIN_SHARE and is_mains_frequency(strongest_hz):
            rate_hz = strongest_hz
        else:
            return waveform
        if self._is_taken(np.array([rate_hz])).any():
            return waveform
        return self._fit(rate_hz, is_mains=False, most=self.most_harmonics)

    def _may_be_entrained(self, waveform: Waveform, halves_hz: Floats) -> bool:
        """Tell whether what passed for the mains is a lone line at just half a rate, as 60 Hz is of 120 Hz."""
        within_hz = max(RESOLVED_BINS * self.bin_hz, mains.LOCKED_HZ)
        is_at_half = (np.abs(halves_hz - waveform.rate_hz) <= within_hz).any()
        return bool(is_at_half and not (waveform.ratios[2::2] > LINE_RATIO).any())

    def _stimulation_rates(self) -> list[list[float]]:
        """List the possible rates of each stimulator found."""
        waveforms = [artifact.waveform for artifact in self.found if not artifact.is_mains]
        return [possible_rates(waveform.rate_hz, self.fs, self.known_hz) for waveform in waveforms]

    def _possible_halves(self) -> Floats:
        return half_rate.half_rates(chain(self.known_hz, self.earlier_hz, *self._stimulation_rates()))

    def _candidates(self, lines: SpectralLines) -> list[_Candidate]:
        """List the best rate near each nominal one, the best unannounced rate, and the best line of the mains."""
        halves_hz = self._possible_halves()
        others = half_rate.without_half_rate_lines(lines, halves_hz, self.fs, self.bin_hz)
        everything = _Evidence(lines, lambda: self.residual)
        get_spared = functools.partial(half_rate.without_half_rate_waves, self.residual, lines, others, self.fs)
        spared = _Evidence(others, functools.cache(get_spared))
        candidates = []
        for nominal_hz in self.wanted_hz:
            reach_hz = RATE_TOLERANCE * nominal_hz
            # A rate of about 2/3 of the sampling rate aliases onto its own half.
            is_at_half = is_beside(apparent_hz(np.array([nominal_hz]), self.fs), halves_hz, 2 * reach_hz).any()
            evidence = everything if is_at_half else spared
            rates_hz = candidate_rates(evidence.lines, self.fs, nominal_hz - reach_hz, nominal_hz + reach_hz)
            candidates.append(self._best_of(rates_hz, evidence, "nominal", nominal_hz))
        # Where an artifact has more harmonics than are fitted, the rest would pass for another.
        is_cut_short = any(
            len(artifact.waveform.ratios) >= FULL_FIT_SHARE * self.most_harmonics for artifact in self.found
        )
        if self.most_harmonics and not is_cut_short:
            candidates.append(self._best_of(candidate_rates(others, self.fs, *UNANNOUNCED_HZ), spared, "unannounced"))
        if not self._has_mains():
            near = is_beside(lines.frequencies_hz, np.array(MAINS_HZ), MAINS_TOLERANCE_HZ)
            candidates.append(self._best_of(lines.frequencies_hz[near], everything, "mains"))
        return candidates

    def _best_of(self, rates_hz: Floats, evidence: _Evidence, kind: Kind, nominal_hz: float = 0.0) -> _Candidate:
        rates_hz = rates_hz[~self._is_taken(rates_hz)]
        rates_hz = rates_hz[np.argsort(np.abs(rates_hz - nominal_hz), kind="stable")]
        score, rate_hz = best_rate(rates_hz, evidence.lines, evidence.get_samples, self.fs, self.bin_hz)
        return _Candidate(score * ADVANTAGES[kind], rate_hz, kind, nominal_hz)

    def _is_taken(self, rates_hz: Floats) -> Mask:
        """Mark the rates that show beside an artifact found. What it leaves there as it wanders is no second one."""
        taken_hz = apparent_hz(np.array([artifact.waveform.rate_hz for artifact in self.found]), self.fs)
        return is_beside(apparent_hz(rates_hz, self.fs), taken_hz, max(2 * self.bin_hz, LEAST_DISTANCE_HZ))

    def _has_mains(self) -> bool:
        return any(artifact.is_mains for artifact in self.found)

    def _fit(self, rate_hz: float, is_mains: bool, most: int) -> Waveform:
        if is_mains:
            most = min(int(np.clip(self.fs / 2 / rate_hz, *MAINS_HARMONICS)), most)
        return fit_waveform(self.residual, self.fs, rate_hz, most)

    def _is_proven(self, waveform: Waveform, kind: Kind) -> bool:
        """Tell whether a fit is an artifact, by the test for its kind."""
        if kind == "nominal":
            return proof.proves_nominal(waveform)
        if kind == "mains":
            return proof.proves_mains(waveform, self.residual, self.fs)
        if not self._has_mains() and mains.is_plain_mains(waveform, self.fs):
            return False
        if half_rate.is_all_at_half_rate(waveform, self._possible_halves(), self.fs):
            return False
        return proof.proves_unannounced(
            waveform, self.residual, self.fs, [artifact.waveform for artifact in self.found]
        )
