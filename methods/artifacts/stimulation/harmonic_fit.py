"""Fit a periodic waveform whose rate is known roughly, by least squares.

The waveform is a sum of harmonics that are evaluated at the sample times, so those above half the sampling
rate alias just as the artifact's do. The rate is the one with the least residual, as in PyPARRM. The constants were
set by trial, unless a comment derives them.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage, optimize
from scipy.linalg import lapack

from betabus.methods.arrays import Complexes, Floats, Mask
from betabus.methods.kernels import kernel
from betabus.methods.spectral.lines import Periodogram, apparent_hz

SAMPLES_A_HARMONIC = 5  # at the least, for its two parameters
TRIED_HARMONICS = (3, 12, 48, 144, 288, 600)  # each stage narrows the rate enough for the next
LEAST_TRIED = 48  # harmonics, before it is judged how many to keep
MOST_REFINING = 48  # harmonics; with more, the rate stays as it is
MOST_REFINING_SAMPLES = 16_000  # bounds the time that refining takes
REACH_BINS = 0.4  # how far a stage may move the highest harmonic of the last; under half a bin, the minimum is single
RATE_PRECISION = 1e-4  # of that reach
ALTERNATING_BINS = 0.6  # this close to half the sampling rate, the samples only alternate
ENOUGH_TRIED_SHARE = 0.7  # if fewer of the harmonics tried are worth keeping, no more are tried
CLEAR_RATIO = 20  # a harmonic's power over the noise, beyond which it is certain
NEIGHBOURHOOD = 5  # harmonics, whose median power is the one to expect
RESTLESS_RATIO = 4.0  # of the power left beside a harmonic to the noise, if it moved while it was fitted
BESIDE_BINS = 7  # over which that power is averaged
QUICK_HARMONICS = 20  # for telling candidate rates apart
EDGE_HZ = 2.0  # between a rate and its mirror image, at 0 Hz or half the sampling rate
NOISE_WIDTH_HZ = 4.0  # of the groups of bins whose medians are the noise floor
# The ridge is the unexplained share of the variance, over the number of samples.
FIRST_UNEXPLAINED = 1e-3
LEAST_UNEXPLAINED = 1e-7
VECTOR_LANES = 4  # harmonics that the processor takes at once; a loop over a multiple of these has no slow remainder
HORNER_ROWS = 6  # of the scratch space of `_sum_by_horner`
CONJUGATE_TRANSPOSE = 2  # LAPACK's code for it
WORTH_KEEPING = 2.0  # a harmonic's power over the noise; noise alone gives 1, and estimating it costs 1


class Waveform(NamedTuple):
    """A `Waveform` is the sum over k of Re(`amplitudes[k - 1]` exp(2πik `rate_hz` t)); t = 0 at the first sample."""

    rate_hz: float
    amplitudes: Complexes
    noise: Floats  # the periodogram's floor at each harmonic
    ratios: Floats  # the power that each harmonic explains, over what noise would
    restless: Mask  # which harmonics leave more than noise right beside them
    held: Mask | None = None  # which ones the canceller must not learn

    @property
    def powers(self) -> Floats:
        return np.abs(self.amplitudes) ** 2 / 2

    def samples(self, length: int, fs: float) -> Floats:
        return _synthesise(self.amplitudes, self.rate_hz / fs, length)

    def apparent_hz(self, fs: float) -> Floats:
        """Return the frequency at which each harmonic shows, which may be an alias."""
        return apparent_hz(self.rate_hz * np.arange(1.0, len(self.amplitudes) + 1), fs)

    def is_near_dc_or_nyquist(self, fs: float) -> bool:
        """Tell whether the rate shows near 0 Hz or half the sampling rate, as 125 Hz does at 250 Hz.

        There, a change of size looks like one of phase.
        """
        return bool(apparent_hz(np.array(2 * self.rate_hz), fs) < EDGE_HZ)


class _Trial(NamedTuple):
    """A `_Trial` is a fit with some number of harmonics. Its arrays have a value for each."""

    left: Periodogram  # of the residual
    at_hz: Floats
    powers: Floats
    noise: Floats
    ratios: Floats
    kept: int  # how many of the first harmonics are worth keeping


def fit_waveform(samples: Floats, fs: float, rate_hz: float, most_harmonics: int) -> Waveform:
    """Fit the rate, and as many harmonics as stand out of the noise. NaNs are left out; the rest must not be flat."""
    problem = _HarmonicLeastSquares(samples)
    most_harmonics = max(min(most_harmonics, problem.count // SAMPLES_A_HARMONIC), 1)
    thinned = problem
    stride = 1
    if problem.count == len(samples) > MOST_REFINING_SAMPLES:
        # The stride is made odd. The harmonics alias all the more, which is modelled.
        stride = math.ceil(len(samples) / MOST_REFINING_SAMPLES) | 1
        thinned = _HarmonicLeastSquares(samples[::stride])

    cycles = rate_hz / fs  # a sample
    reach = REACH_BINS / len(samples)
    for tried in sorted({min(count, most_harmonics) for count in TRIED_HARMONICS}):
        if tried <= MOST_REFINING:
            cycles = thinned.refine(cycles * stride, reach * stride, tried) / stride
            problem.ridge = thinned.ridge / stride
            reach = REACH_BINS / (len(samples) * tried)
        if abs(cycles % 1 - 0.5) * len(samples) < ALTERNATING_BINS:
            # The samples have yet to see every part of the cycle, so all that can be told is that they alternate.
            cycles = cycles // 1 + 0.5
            tried = 1
        elif tried < min(LEAST_TRIED, most_harmonics):
            continue
        trial = _try_harmonics(problem, samples, fs, cycles, tried)
        if trial.kept < ENOUGH_TRIED_SHARE * tried or tried == 1:
            break
    return _shrunk_waveform(problem, fs, cycles, trial)


def _try_harmonics(problem: "_HarmonicLeastSquares", samples: Floats, fs: float, cycles: float, count: int) -> _Trial:
    """Fit this many harmonics, and measure each against the noise that is left around it."""
    factor, explained = problem.factorise(cycles, problem.mild_ridges(count))
    residual = samples - _synthesise(_amplitudes(factor, explained), cycles, len(samples))
    at_hz = apparent_hz(cycles * fs * np.arange(1.0, count + 1), fs)
    left = Periodogram.from_samples(residual, fs)
    noise = left.floor(at_hz, NOISE_WIDTH_HZ, skip_them=True)
    powers = (np.abs(explained[1:]) ** 2).reshape(-1, 2).mean(axis=1)
    ratios = powers / (noise * problem.noise_gain)
    # Capped, so that one far harmonic which lands on a rhythm does not bring in all those before it.
    merits = np.minimum(ratios, CLEAR_RATIO) - WORTH_KEEPING
    return _Trial(left, at_hz, powers, noise, ratios, kept=int(np.argmax(np.cumsum(merits))) + 1)


def _shrunk_waveform(problem: "_HarmonicLeastSquares", fs: float, cycles: float, trial: _Trial) -> Waveform:
    """Fit the kept harmonics with Wiener's shrinkage, expecting each to be about as large as its neighbours."""
    kept = trial.kept
    noise = trial.noise[:kept]
    clear_powers = np.where(trial.ratios > CLEAR_RATIO, trial.powers, 0.0)
    expected = ndimage.median_filter(trial.powers, NEIGHBOURHOOD, mode="nearest")[:kept] + clear_powers[:kept]
    ridges = noise * problem.noise_gain / (expected + 1e-200) + problem.mild_ridges(kept)
    amplitudes = _amplitudes(*problem.factorise(cycles, ridges))
    bins = (trial.at_hz[:kept] / trial.left.bin_hz).astype(int)
    beside = ndimage.uniform_filter1d(trial.left.power, BESIDE_BINS)[bins]
    return Waveform(cycles * fs, amplitudes, noise, trial.ratios[:kept], beside > RESTLESS_RATIO * noise)


def unexplained_shares(samples: Floats, cycles_a_sample: Floats) -> Floats:
    """Return the share of the variance that a quick fit leaves at each of these rates, which are not refined."""
    problem = _HarmonicLeastSquares(samples[-MOST_REFINING_SAMPLES:])
    harmonics = min(QUICK_HARMONICS, problem.count // (2 * SAMPLES_A_HARMONIC))
    return np.array([max(problem.unexplained(cycles, harmonics), 1e-12) for cycles in cycles_a_sample])


class _HarmonicLeastSquares:
    """A `_HarmonicLeastSquares` fits harmonics under a taper, so that drift and other lines do not leak into them.

    Its rates are in cycles a sample.
    """

    def __init__(self, samples: Floats) -> None:
        present = ~np.isnan(samples)
        self.count = int(present.sum())
        self.weights = np.where(present, np.sin(np.pi * (np.arange(len(samples)) + 0.5) / len(samples)), 0.0)
        self.weights /= self.weights.sum()
        centred = np.where(present, samples - samples[present].mean(), 0.0)
        self.weighted = self.weights * centred
        self.power = float(self.weighted @ centred)
        self.noise_gain = float(self.weights @ self.weights)
        self.ridge = FIRST_UNEXPLAINED / self.count

    def unexplained(self, cycles: float, harmonics: int) -> float:
        """Return the share of the variance that this many harmonics leave."""
        explained = self.factorise(cycles, self.mild_ridges(harmonics))[1]
        return 1 - float(np.vdot(explained, explained).real) / self.power

    def refine(self, cycles: float, reach: float, harmonics: int) -> float:
        """Return the rate within `reach` that leaves the least (Brent's method), and set the ridge by that."""

        def at(shift: float) -> float:
            return self.unexplained(cycles + shift * reach, harmonics)

        best = optimize.minimize_scalar(at, bounds=(-1, 1), method="bounded", options={"xatol": RATE_PRECISION})
        self.ridge = max(float(best.fun), LEAST_UNEXPLAINED) / self.count
        return cycles + float(best.x) * reach

    def mild_ridges(self, harmonics: int) -> Floats:
        """Return ridges that give a frequency to the lower of two harmonics that alias onto it."""
        return self.ridge * np.arange(1.0, harmonics + 1) ** 2

    def factorise(self, cycles: float, ridges: Floats) -> tuple[Complexes, Complexes]:
        """Return Cholesky's factor for harmonics 0, 1, -1, 2, -2 …, and what each explains beyond those before it."""
        size = 2 * len(ridges) + 1
        overlaps = np.empty(size, np.complex128)
        sums = np.empty(len(ridges) + 1, np.complex128)
        scratch = np.zeros((HORNER_ROWS, _whole_vectors(size)))
        _sum_by_horner(self.weights, self.weighted, cycles, scratch, overlaps, sums)
        normal_transposed = np.zeros((size, size), np.complex128)  # so that LAPACK needs no copy
        projections = np.empty(size, np.complex128)
        _fill_normal_equations(overlaps, sums, ridges, normal_transposed, projections)
        # SciPy's own wrappers take longer to check their arguments than LAPACK takes for a few harmonics.
        factor, failure = lapack.zpotrf(normal_transposed.T, lower=True, clean=False, overwrite_a=True)
        if failure:
            raise linalg.LinAlgError("the harmonics' normal equations are not positive definite")
        explained, _ = lapack.ztrtrs(factor, projections, lower=True)
        return np.asarray(factor, np.complex128), np.asarray(explained, np.complex128)


@kernel(allocates=False)
def _fill_normal_equations(
    overlaps: Complexes, sums: Complexes, ridges: Floats, normal_transposed: Complexes, projections: Complexes
) -> None:
    """Fill the lower triangle of the normal matrix, and the right-hand side, from `_sum_by_horner`'s sums."""
    for column in range(len(projections)):
        order = _order_at(column)
        projections[column] = sums[order] if order >= 0 else sums[-order].conjugate()
        for row in range(column, len(projections)):
            apart = _order_at(row) - order
            normal_transposed[column, row] = overlaps[apart] if apart >= 0 else overlaps[-apart].conjugate()
        if column:
            normal_transposed[column, column] += ridges[abs(order) - 1]


@kernel(inline="always")
def _order_at(row: int) -> int:
    """Return the harmonic that a row of the normal equations stands for: 0, 1, -1, 2, -2 and so on."""
    return (row + 1) // 2 if row % 2 else -(row // 2)


def _amplitudes(factor: Complexes, explained: Complexes) -> Complexes:
    """Return each harmonic's complex amplitude, from the results of `factorise`."""
    solution, _ = lapack.ztrtrs(factor, explained, lower=True, trans=CONJUGATE_TRANSPOSE)
    return np.asarray(solution[1::2] + solution[2::2].conj(), np.complex128)


@kernel(inline="always")
def _whole_vectors(count: int) -> int:
    """Round a number of harmonics up to a multiple of VECTOR_LANES."""
    return (count + VECTOR_LANES - 1) // VECTOR_LANES * VECTOR_LANES


@kernel(allocates=False)
def _sum_by_horner(
    weights: Floats, weighted: Floats, cycles: float, scratch: Floats, overlaps: Complexes, sums: Complexes
) -> None:
    """Fill `overlaps` with the Fourier sums of `weights` at 0, 1, 2 … times the rate, and `sums` with the samples'.

    Each step of Horner's rule waits for the one before, so two series take little longer than one. `scratch` must
    hold zeros.
    """
    cos = scratch[0]
    sin = scratch[1]
    overlaps_real = scratch[2]
    overlaps_imag = scratch[3]
    sums_real = scratch[4][: _whole_vectors(len(sums))]
    sums_imag = scratch[5]
    for k in range(len(overlaps)):
        cos[k] = math.cos(-2 * np.pi * cycles * k)
        sin[k] = math.sin(-2 * np.pi * cycles * k)
    for position in range(len(weights) - 1, -1, -1):
        _turn_and_add(overlaps_real, overlaps_imag, cos, sin, weights[position])
        _turn_and_add(sums_real, sums_imag, cos, sin, weighted[position])
    for k in range(len(overlaps)):
        overlaps[k] = complex(overlaps_real[k], overlaps_imag[k])
    for k in range(len(sums)):
        sums[k] = complex(sums_real[k], sums_imag[k])


@kernel(inline="always")
def _turn_and_add(real: Floats, imag: Floats, cos: Floats, sin: Floats, value: float) -> None:
    """Turn each complex sum by its own angle, and add a real value to it."""
    for k in range(len(real)):
        turned_real = real[k] * cos[k] - imag[k] * sin[k]
        imag[k] = real[k] * sin[k] + imag[k] * cos[k]
        real[k] = turned_real + value


def _synthesise(amplitudes: Complexes, cycles: float, length: int) -> Floats:
    samples = np.empty(length)
    _sum_harmonics(amplitudes.real.copy(), amplitudes.imag.copy(), cycles, np.empty((2, len(amplitudes))), samples)
    return samples


@kernel(allocates=False)
def _sum_harmonics(real: Floats, imag: Floats, cycles: float, scratch: Floats, samples: Floats) -> None:
    """Fill `samples` by turning each harmonic's amplitude, in place, from one sample to the next."""
    cos = scratch[0]
    sin = scratch[1]
    for k in range(len(real)):
        cos[k] = math.cos(2 * np.pi * cycles * (k + 1))
        sin[k] = math.sin(2 * np.pi * cycles * (k + 1))
    for position in range(len(samples)):
        total = 0.0
        for k in range(len(real)):
            total += real[k]
            turned_real = real[k] * cos[k] - imag[k] * sin[k]
            imag[k] = real[k] * sin[k] + imag[k] * cos[k]
            real[k] = turned_real
        samples[position] = total
