"""Write a simulated cohort to disk, laid out as a user's own would be."""

import csv
from pathlib import Path

import numpy as np

from betabus.replay.readers.libraries import import_optional
from betabus.replay.simulation.therapeutic_window_cohort import FS, RestingPatient, simulate_resting_patient
from betabus.schemas.base import SIMULATED_PREFIX
from betabus.schemas.errors import InputError

REVIEW_FILE = "review.csv"
HEADER = ("patient", "hemisphere", "contact", "effect_ma", "side_effect_ma", "highest_ma", "chosen", "recording")


def write_cohort(folder: Path, patients: int, seed: int, duration_s: float, has_cortex: bool = True) -> Path:
    """Write a FIF file for each patient and the table of monopolar reviews, and return the table's path."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if (folder / REVIEW_FILE).exists():
            raise InputError(f"{folder}: it holds a {REVIEW_FILE} already; choose another --out")
        rows = []
        for number in range(patients):
            name = f"{SIMULATED_PREFIX}{seed}-{number + 1:02}"
            patient = simulate_resting_patient(number, seed, duration_s, has_cortex)
            _write_recording(folder / f"{name}_raw.fif", patient)
            for *cells, is_chosen in patient.review:
                rows.append((name, *cells, "yes" if is_chosen else "", f"{name}_raw.fif"))
        with (folder / REVIEW_FILE).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([HEADER, *rows])
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}; choose another --out") from None
    return folder / REVIEW_FILE


def _write_recording(path: Path, patient: RestingPatient) -> None:
    mne = import_optional("mne", "window")
    channels = patient.lfp_uv | patient.cortex_uv
    info = mne.create_info(list(channels), FS, ["dbs" if name in patient.lfp_uv else "ecog" for name in channels])
    raw = mne.io.RawArray(np.array(list(channels.values())) * 1e-6, info, verbose="error")
    raw.save(path, overwrite=True, verbose="error")
