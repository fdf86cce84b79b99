"""Look for the ECG in a whole short recording, such as a survey's channel, and subtract it."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.ecg.detection import LEAST_FS_HZ, detect_ecg, pool, pooling_stride
from betabus.methods.artifacts.ecg.template import beat_train
from betabus.methods.spectral.welch import welch

LONGEST_PIECE_S = 30.0  # each has its own template, as the beat's shape changes with posture; a survey is one piece
MARGIN_S = 1.0  # so that a beat at the edge of a piece is seen whole


@dataclass(frozen=True)
class EcgAssessment:
    """An `EcgAssessment` says what one channel holds of the ECG. Without one, `cleaned` equals the signal."""

    fs: float
    cleaned: Floats
    artifact: Floats  # what was subtracted
    heart_bpm: float | None = None
    is_suspected: bool = False  # there seems to be an ECG, but it is too faint to subtract

    @property
    def is_present(self) -> bool:
        return self.heart_bpm is not None

    def share(self, low_hz: float, high_hz: float) -> float:
        """Return the share of the signal's power in a band that is ECG, from 0 to 1."""
        ecg_power = self._band_power(self.artifact, low_hz, high_hz)
        lfp_power = self._band_power(self.cleaned, low_hz, high_hz)
        return ecg_power / (ecg_power + lfp_power) if ecg_power else 0.0

    def _band_power(self, samples: Floats, low_hz: float, high_hz: float) -> float:
        psd = welch(samples, self.fs)
        if psd is None:
            return 0.0
        in_band = (psd.frequencies_hz >= low_hz) & (psd.frequencies_hz <= high_hz)
        return float(psd.density[in_band].sum())


def assess_ecg(signal: Floats, fs: float) -> EcgAssessment:
    """Find and subtract the ECG in one channel, using all of it at once. NaN marks a missing sample, and stays."""
    samples = np.array(signal, np.float64)
    if samples.ndim != 1:
        raise ValueError(f"the ECG is assessed one channel at a time, and this signal has the shape {samples.shape}")
    samples[~np.isfinite(samples)] = np.nan
    if fs < LEAST_FS_HZ:
        raise ValueError(f"finding an ECG takes a sampling rate of {LEAST_FS_HZ} Hz or more, and this is {fs:g} Hz")
    stride = pooling_stride(fs)
    pooled = pool(samples, stride)[0]
    artifact, intervals_s, is_suspected = _fit_in_pieces(pooled, fs / stride)
    if not intervals_s:
        return EcgAssessment(fs, samples, np.zeros(len(samples)), is_suspected=is_suspected)
    if stride > 1:
        positions = (np.arange(len(samples)) - (stride - 1) / 2) / stride
        artifact = np.asarray(ndimage.map_coordinates(artifact, [positions], order=3, mode="nearest"), np.float64)
    return EcgAssessment(fs, samples - artifact, artifact, heart_bpm=60 / float(np.median(intervals_s)))


def _fit_in_pieces(samples: Floats, fs: float) -> tuple[Floats, list[float], bool]:
    """Return the ECG that was fitted, its R-R intervals, and whether one was suspected where none could be fitted."""
    artifact = np.zeros(len(samples))
    intervals_s: list[float] = []
    is_suspected = False
    known = None
    pieces = math.ceil(len(samples) / (LONGEST_PIECE_S * fs))
    margin = round(MARGIN_S * fs)
    for first, stop in pairwise(np.linspace(0, len(samples), pieces + 1).astype(int).tolist()):
        start = max(first - margin, 0)
        piece = samples[start : stop + margin]
        detection = detect_ecg(piece, fs, known)
        known = detection.heart
        is_suspected |= detection.is_suspected
        if detection.heart:
            fitted = beat_train(detection.heart.template, fs, detection.beats, len(piece))
            artifact[first:stop] = fitted[first - start : stop - start]
            intervals_s += (np.diff([beat.at for beat in detection.beats]) / fs).tolist()
    return artifact, intervals_s, is_suspected
