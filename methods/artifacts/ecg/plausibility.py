"""Tell a train of heartbeats from what else a matched filter picks out: noise, beta bursts and tremor.

The limits lie between what 12 real streams with ECG gave and what 132 real channels without it gave, alone and with
simulated tremor, bursts and ECG added. So they were chosen with those recordings in view.
"""

import functools
import statistics
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from betabus.methods.arrays import Floats
from betabus.methods.artifacts.ecg.rhythm import Rhythm
from betabus.methods.artifacts.ecg.template import BEFORE_S, Beat, EcgTemplate, intervals_between
from betabus.methods.order_statistics import median

USUAL_INTERVALS_S = (0.39, 1.6)  # 154 to 38 a minute; tremor is quicker
ON_TIME_SHARE = 0.15  # of the median interval: breathing sways it less
REGULAR_SHARE = 0.65  # of the intervals are on time, which leaves room for a few ectopic or missed beats
# A regular train needs one of these pairs: the rhythm's log odds, and a beat's size in standard errors. Below about 4,
# subtraction does as much harm as good. A known ECG needs less, so that removal does not switch on and off.
ENOUGH_EVIDENCE = ((2.5, 5.5), (8.0, 4.4))
ENOUGH_TO_GO_ON = (2.5, 3.0)
# An irregular train has only its size and shape to show for itself.
IRREGULAR_BEATS = 6
IRREGULAR_SIGMAS = 6.0
IRREGULAR_SIGMAS_TO_GO_ON = 5.0
# Shapes are judged between two Gaussian smoothings, which pass about 9 to 33 Hz.
SHAPE_SMOOTHING_S = (0.004, 0.02)
SHAPE_REACH_S = 0.1
WIDEST_QRS_S = 0.029  # RMS width; real ones have 0.016 to 0.025, and the briefest beta bursts over 0.03
# Tremor and bursts repeat themselves within ECHO_REACH_S. A QRS complex's echo is under 0.3 of it, and theirs over 0.5.
ECHO_REACH_S = 0.3
LARGEST_ECHO = 0.5
# Beside a large tremor, a few beats' mean has an echo too. Then the rhythm must be this certain, for each beat.
LOG_ODDS_DESPITE_ECHO = 0.9


def is_heartbeat(
    samples: Floats, fs: float, heart: EcgTemplate, beats: Sequence[Beat], rhythm: Rhythm, *, is_known: bool
) -> bool:
    """Return whether these beats have a heart's pace and a QRS complex's shape, and stand out enough."""
    intervals_s = intervals_between(beats, fs)
    usual_s = statistics.median(intervals_s)
    if not USUAL_INTERVALS_S[0] < usual_s < USUAL_INTERVALS_S[1] or _width_s(heart.template, fs) > WIDEST_QRS_S:
        return False

    sigmas = 1 / heart.noise
    on_time = sum(abs(interval_s / usual_s - 1) < ON_TIME_SHARE for interval_s in intervals_s)
    is_regular = on_time / len(intervals_s) >= REGULAR_SHARE
    enough_evidence = (ENOUGH_TO_GO_ON,) if is_known else ENOUGH_EVIDENCE
    has_evidence = any(rhythm.log_odds >= log_odds and sigmas >= least for log_odds, least in enough_evidence)
    passes_as_regular = is_regular and has_evidence
    if passes_as_regular and rhythm.log_odds > LOG_ODDS_DESPITE_ECHO * len(beats):
        return True
    least_sigmas = IRREGULAR_SIGMAS_TO_GO_ON if is_known else IRREGULAR_SIGMAS
    passes_as_irregular = len(beats) >= IRREGULAR_BEATS and sigmas >= least_sigmas
    if not (passes_as_regular or passes_as_irregular):
        return False
    has_echo = _echo(samples, fs, np.array([beat.at for beat in beats])) > LARGEST_ECHO
    return not has_echo


def _width_s(template: Floats, fs: float) -> float:
    """Return the standard deviation in time of the QRS complex's power."""
    offsets = np.arange(-round(SHAPE_REACH_S * fs), round(SHAPE_REACH_S * fs) + 1)
    power = _band_passed(template, fs)[round(BEFORE_S * fs) + offsets] ** 2 + 1e-200
    shares = power / power.sum()
    centre = shares @ offsets
    return float(np.sqrt(shares @ (offsets - centre) ** 2)) / fs


def _echo(samples: Floats, fs: float, positions: Floats) -> float:
    """Return the largest value of the median beat outside its QRS complex, over the largest inside."""
    offsets = np.arange(-round(ECHO_REACH_S * fs), round(ECHO_REACH_S * fs) + 1)
    epochs = _band_passed(samples, fs).take(np.round(positions).astype(int)[:, np.newaxis] + offsets, mode="clip")
    heights = np.abs(median(epochs))
    in_qrs = np.abs(offsets) < SHAPE_REACH_S * fs
    return float(heights[~in_qrs].max() / (heights[in_qrs].max() + 1e-200))


def _band_passed(samples: Floats, fs: float) -> Floats:
    return np.asarray(ndimage.correlate1d(samples, _band_pass(fs)), np.float64)


@functools.lru_cache(maxsize=8)
def _band_pass(fs: float) -> Floats:
    """Return the impulse response of the fine smoothing less the coarse one."""
    reach = round(4 * max(SHAPE_SMOOTHING_S) * fs) + 1  # SciPy's Gaussian ends at four standard deviations
    impulse = np.zeros(2 * reach + 1)
    impulse[reach] = 1.0
    fine, coarse = (ndimage.gaussian_filter1d(impulse, width_s * fs, mode="constant") for width_s in SHAPE_SMOOTHING_S)
    return np.asarray(fine - coarse, np.float64)
