"""Score a recording's cleaning: `python -m benchmarks.cleaning_skill FILE.npy FS NOMINAL_HZ SKIP_S [TRUTH.npy]`.

Each channel is cleaned with the nominal rate given and with none. The first SKIP_S seconds are not scored.
"""

import sys
from dataclasses import replace

import numpy as np

from betabus.replay.cleaning import clean_recording
from betabus.replay.contents import Recording
from betabus.schemas import SignalSettings
from betabus.studies.cleaning.scores import beta_power, harmonic_height_db, relative_error


def main(path: str, fs: float, nominal_hz: float, skip_s: float, truth_path: str | None = None) -> None:
    raw = np.atleast_2d(np.load(path))
    cleaned = np.empty(raw.shape)
    scored = slice(round(skip_s * fs), None)
    for stim_hz in (nominal_hz, None):
        recording = replace(Recording.of_array(raw, fs), stim_hz=stim_hz)
        condition = "rate given" if stim_hz else "no rate given"
        for row, removed in enumerate(clean_recording(recording, SignalSettings(), cleaned)):
            before = raw[row, scored]
            after = cleaned[row, scored]
            print(f"Channel {row}, {condition}: found {removed and removed.stim_hz}")
            print(f"  beta power {beta_power(after, fs) / beta_power(before, fs) - 1:+.2%}")
            if truth_path:
                truth = np.atleast_2d(np.load(truth_path))[row, scored]
                print(f"  error {relative_error(before, truth):.1f} raw, {relative_error(after, truth):.3f} cleaned")
            if not removed or not removed.stim_hz:
                continue
            for segment_s in (1.0, 4.0):
                raw_db = harmonic_height_db(before, fs, removed.stim_hz[0], segment_s)
                cleaned_db = harmonic_height_db(after, fs, removed.stim_hz[0], segment_s)
                print(f"  harmonics, {segment_s:g} s segments: {raw_db:.1f} dB raw, {cleaned_db:.1f} dB cleaned")


if __name__ == "__main__":
    if len(sys.argv) not in (5, 6):
        sys.exit(__doc__)
    main(sys.argv[1], float(sys.argv[2]), float(sys.argv[3]), float(sys.argv[4]), *sys.argv[5:])
