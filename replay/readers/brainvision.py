"""BrainVision recordings through MNE, with their BIDS sidecars where there are any."""

from pathlib import Path

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.readers import bids
from betabus.schemas.errors import InputError


def read(path: Path, options: ReadOptions) -> Contents:
    try:
        import mne
    except ImportError:
        raise InputError("BrainVision files need the `formats` extra: pip install '.[formats]'") from None
    header = path if path.suffix.lower() == ".vhdr" else path.with_suffix(".vhdr")
    try:
        raw = mne.io.read_raw_brainvision(header, verbose="error")
    except FileNotFoundError as error:
        raise InputError(f"{error}; keep the .vhdr, .vmrk and .eeg files together") from None
    except Exception as error:  # MNE raises whatever its parser trips on
        raise InputError(f"not a readable BrainVision recording: {' '.join(str(error).split())[:200]}") from None

    in_volts = np.array([channel["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V for channel in raw.info["chs"]])
    scale = np.where(in_volts, 1e6, 1.0)[:, np.newaxis]

    def read_microvolts(first: int, stop: int) -> Floats:
        samples: Floats = raw.get_data(start=first, stop=stop, verbose="error") * scale
        return samples

    contents = Contents(patient=bids.subject(header))
    start = raw.info["meas_date"]
    start_s = bids.acquisition_time_s(header, options) or (start.timestamp() if start else 0.0)
    if start_s < 0:
        contents.notes.append("its date is before 1970, as in anonymised data, so it starts at time 0")
    contents.recordings.append(
        Recording(
            channels=tuple(raw.ch_names),
            fs=float(raw.info["sfreq"]),
            length=int(raw.n_times),
            read=read_microvolts,
            start_s=max(start_s, 0.0),
            unit="µV" if in_volts.any() else None,
            default_channels=tuple(name for name in bids.brain_channels(header) if name in raw.ch_names),
        )
    )
    return contents
