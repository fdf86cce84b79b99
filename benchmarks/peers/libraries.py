"""Run the peer libraries' jobs, in the peers' own environment.

Each line of input names a job and a folder, and the answer is the job's processor time. A job reads the folder's
`input.npz`, times only its own work, and leaves its results in `output.npz`. A live job takes `samples` in chunks of
`chunk`, and is timed from sample `first` on.
"""

import sys
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

Result = tuple[float, dict[str, Any]]  # the processor time in seconds, and the arrays to compare with ours


def ezmsg_envelope(samples: Any, fs: float, chunk: int, first: int, band_hz: Any) -> Result:
    """Apply the same band-pass as ours with ezmsg, and then rectify and smooth it."""
    from ezmsg.sigproc.butterworthfilter import ButterworthFilterTransformer
    from ezmsg.sigproc.math.abs import AbsTransformer
    from ezmsg.util.messages.axisarray import AxisArray

    band = ButterworthFilterTransformer(order=6, cuton=band_hz[0], cutoff=band_hz[1], coef_type="sos")
    rectify = AbsTransformer()
    smooth = ButterworthFilterTransformer(order=2, cutoff=8.0, coef_type="sos")
    messages = [
        AxisArray(samples[:, at : at + chunk].T.copy(), ["time", "ch"], {"time": AxisArray.TimeAxis(fs, at / fs)})
        for at in range(0, samples.shape[1], chunk)
    ]
    parts = [smooth(rectify(band(message))).data for message in messages[: first // chunk]]
    began_s = time.process_time()
    parts += [smooth(rectify(band(message))).data for message in messages[first // chunk :]]
    taken_s = time.process_time() - began_s
    return taken_s, {"envelope": np.concatenate(parts).T * np.pi / 2}  # a rectified sine's mean is 2/π of its amplitude


def neuromodulation_features(samples: Any, fs: float, chunk: int, first: int, band_hz: Any) -> Result:
    """Find bursts with py_neuromodulation at every chunk, and take Welch's spectrum once a second, as betabus does."""
    bursts = _processor(samples, fs, "bursts", fs / chunk, band_hz)
    spectra = _processor(samples, fs, "welch", fs / chunk, band_hz)
    second = round(fs)
    for stop in range(first - 30 * second, first, chunk):  # fills the 30 s that its threshold comes from
        bursts.process(samples[:, stop - second : stop])

    burst_features = []
    densities = []
    began_s = time.process_time()
    for stop in range(first + chunk, samples.shape[1] + 1, chunk):
        burst_features.append(bursts.process(samples[:, stop - second : stop]))
        if stop % second < chunk:
            densities.append(spectra.process(samples[:, stop - second : stop]))
    taken_s = time.process_time() - began_s

    peaks = []
    for features in burst_features:
        peaks.append([value for name, value in features.items() if "amplitude_max" in name])
    density = np.array([list(by_channel.values()) for by_channel in densities]).mean(axis=0)
    return taken_s, {"peaks": np.array(peaks).T, "density": density}


def _processor(samples: Any, fs: float, feature: str, rate_hz: float, band_hz: Any) -> Any:
    """Return a py_neuromodulation processor that computes one feature in the beta band, and nothing else."""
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
    """Find the stimulation's period with PyPARRM, and filter the artifact out."""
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


def main() -> None:
    for line in sys.stdin:
        name, folder = line.rstrip("\n").split(" ", 1)
        with np.load(Path(folder, "input.npz")) as stored, redirect_stdout(sys.stderr):
            # NumPy stores a number as an array without dimensions.
            inputs = {key: array if array.ndim else array.item() for key, array in stored.items()}
            taken_s, results = JOBS[name](**inputs)
        np.savez(Path(folder, "output.npz"), **results)
        print(taken_s, flush=True)


if __name__ == "__main__":
    main()
