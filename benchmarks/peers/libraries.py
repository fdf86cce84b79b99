"""Runs in the peers' environment. Each line of input names a job and a folder; the answer is its processor time.

A job reads the folder's `input.npz`, times only its own work, and leaves its results in `output.npz`.
"""

import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

Result = tuple[float, dict[str, Any]]


def ezmsg_envelope(samples: Any, fs: float, chunk: int, first: int, band_hz: Any) -> Result:
    """The same band-pass as ours, then rectified and smoothed."""
    from ezmsg.sigproc.butterworthfilter import ButterworthFilterTransformer
    from ezmsg.sigproc.math.abs import AbsTransformer
    from ezmsg.util.messages.axisarray import AxisArray

    band = ButterworthFilterTransformer(order=6, cuton=band_hz[0], cutoff=band_hz[1], coef_type="sos")
    rectify, smooth = AbsTransformer(), ButterworthFilterTransformer(order=2, cutoff=8.0, coef_type="sos")
    messages = [
        AxisArray(samples[:, at : at + chunk].T.copy(), ["time", "ch"], {"time": AxisArray.TimeAxis(fs, at / fs)})
        for at in range(0, samples.shape[1], chunk)
    ]
    parts = [smooth(rectify(band(each))).data for each in messages[: first // chunk]]
    began_s = time.process_time()
    parts += [smooth(rectify(band(each))).data for each in messages[first // chunk :]]
    return time.process_time() - began_s, {"envelope": np.concatenate(parts).T * np.pi / 2}


def neuromodulation_features(samples: Any, fs: float, chunk: int, first: int, band_hz: Any) -> Result:
    """Bursts at every chunk, and Welch's spectrum once a second, which is as often as betabus takes one."""
    bursts, spectra = (_processor(samples, fs, name, fs / chunk, band_hz) for name in ("bursts", "welch"))
    second, features, densities = round(fs), [], []
    for stop in range(first - 30 * second, first, chunk):  # fills the 30 s that its threshold comes from
        bursts.process(samples[:, stop - second : stop])
    began_s = time.process_time()
    for stop in range(first + chunk, samples.shape[1] + 1, chunk):
        features.append(bursts.process(samples[:, stop - second : stop]))
        if stop % second < chunk:
            densities.append(spectra.process(samples[:, stop - second : stop]))
    return time.process_time() - began_s, {
        "peaks": np.array([[value for name, value in each.items() if "amplitude_max" in name] for each in features]).T,
        "density": np.array([list(each.values()) for each in densities]).mean(axis=0),
    }


def _processor(samples: Any, fs: float, feature: str, rate_hz: float, band_hz: Any) -> Any:
    import py_neuromodulation as nm

    settings = nm.NMSettings.get_default().reset()  # no feature, and no normalising
    settings.preprocessing = []  # or it would resample to 1 kHz
    settings.features[feature] = True
    settings.sampling_rate_features_hz = rate_hz
    settings.frequency_ranges_hz = {"beta": nm.utils.types.FrequencyRange(*band_hz)}
    settings.bursts_settings.frequency_bands = ["beta"]
    settings.welch_settings.log_transform = False
    channels = nm.utils.get_default_channels_from_data(samples, car_rereferencing=False)
    return nm.DataProcessor(fs, settings, channels, verbose=False)


def parrm_cleaning(samples: Any, fs: float, stim_hz: float) -> Result:
    from pyparrm import PARRM

    began_s = time.process_time()
    parrm = PARRM(samples, fs, stim_hz, verbose=False)
    parrm.find_period(random_seed=0)
    parrm.create_filter()
    cleaned = parrm.filter_data()
    return time.process_time() - began_s, {"cleaned": cleaned, "rate_hz": fs / parrm.period}


JOBS: dict[str, Callable[..., Result]] = {
    job.__name__: job for job in (ezmsg_envelope, neuromodulation_features, parrm_cleaning)
}

if __name__ == "__main__":
    for line in sys.stdin:
        name, folder = line.rstrip("\n").split(" ", 1)
        with np.load(Path(folder, "input.npz")) as stored, redirect_stdout(sys.stderr):
            taken_s, results = JOBS[name](**{key: each if each.ndim else each.item() for key, each in stored.items()})
        np.savez(Path(folder, "output.npz"), **results)
        print(taken_s, flush=True)
