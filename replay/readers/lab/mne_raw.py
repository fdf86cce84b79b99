"""Turn a file that MNE has opened into a recording that is read piece by piece."""

from typing import Any

import numpy as np

from betabus.methods.arrays import Floats
from betabus.replay.contents import Contents, Recording
from betabus.replay.readers.libraries import import_optional, translate_library_errors

BRAIN_TYPES = ("dbs", "seeg", "ecog", "eeg")  # the first that the file has is analysed by default


def count_annotations(contents: Contents, count: int) -> None:
    """Mention a file's annotations or markers, whose words must reach no output."""
    contents.left_out.add("annotation", "are free text", count, is_routine=True)


def recording_from_raw(raw: Any, kind: str, start_s: float, has_volts: bool = True) -> Recording:
    """Wrap an MNE `Raw`, with voltages in µV. `kind` names the format in errors."""
    volt = import_optional("mne").io.constants.FIFF.FIFF_UNIT_V
    in_volts = np.array([has_volts and channel["unit"] == volt for channel in raw.info["chs"]])
    scale = np.where(in_volts, 1e6, 1.0)[:, np.newaxis]

    def read_microvolts(first: int, stop: int) -> Floats:
        with translate_library_errors(kind):
            samples: Floats = raw.get_data(start=first, stop=stop, verbose="error") * scale
        return samples

    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    good = [name for name in types if name not in raw.info["bads"] and types[name] != "stim"]
    default_channels = good
    for wanted in BRAIN_TYPES:
        of_type = [name for name in good if types[name] == wanted]
        if of_type:
            default_channels = of_type
            break
    return Recording(
        channels=tuple(raw.ch_names),
        fs=float(raw.info["sfreq"]),
        length=int(raw.n_times),
        read=read_microvolts,
        start_s=start_s,
        unit="µV" if in_volts.any() else None,
        default_channels=tuple(default_channels),
    )
