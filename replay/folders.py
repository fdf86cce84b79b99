"""Decide which files of a folder are to be read, and which only accompany another."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from betabus.schemas.errors import InputError

# Modules of `readers`, by name, so that a format's library is imported only when it is needed.
READERS = {
    ".json": "percept",
    ".csv": "tables.table",
    ".tsv": "tables.table",
    ".txt": "tables.table",
    ".xlsx": "tables.table",
    ".xlsm": "tables.table",
    ".npy": "lab.npy",
    ".mat": "lab.matlab",
    ".vhdr": "lab.brainvision",
    ".edf": "lab.edf",
    ".bdf": "lab.edf",
    ".fif": "lab.fif",
    ".fif.gz": "lab.fif",
    ".mpx": "lab.mpx",
    ".nwb": "lab.nwb",
    ".xdf": "lab.xdf",
}
MAX_FILES = 100_000
MAX_DEPTH = 16
RCS_SAMPLES = "RawDataTD.json"
RCS_POWER = "RawDataPower.json"
RCS_DATA = (RCS_SAMPLES, RCS_POWER, "AdaptiveLog.json")  # the first that is there stands for the session

_RCS_FILE = re.compile(
    r"(?i)(RawData(TD|Accel|FFT|Power)|DeviceSettings|TimeSync|(Adaptive|Diagnostics|Error|Event|Stim)Log)\.json"
)
_MPX_PART = re.compile(r"(?i)(.*F)(\d{4})(\.mpx)")
_BIDS_ENDING = r"(i?eeg|meg|channels|electrodes|coordsystem|events|scans|sessions)\.(json|tsv)"
_BIDS_SIDECAR = re.compile(
    rf"(?i)(dataset_description|participants)\.(json|tsv)|(sub|ses|task|acq|run)-.*_{_BIDS_ENDING}"
)
_NO_DATA = re.compile(r"(?i)[.~].*|(readme|changes|licen[cs]e)(\..*)?|.*\.lsx|thumbs\.db|desktop\.ini|__macosx")
_JOINED_SUFFIXES = (".vhdr", ".vmrk", ".eeg", ".dat", ".mpx", ".fif", ".fif.gz")
_BIDS_DATA_TYPES = ("anat", "beh", "dwi", "eeg", "func", "ieeg", "meg", "motion")
_BIDS_EXTRAS = ("code", "derivatives", "phenotype", "sourcedata", "stimuli")


def format_suffix(path: Path) -> str:
    """Return the extension in lower case, counting `.fif.gz` as one."""
    if path.name.lower().endswith(".fif.gz"):
        return ".fif.gz"
    return path.suffix.lower()


def find_sibling(path: Path, name: str) -> Path:
    """Return the file of that name in the same folder, in whichever letter case a copy has left it."""
    exact = path.with_name(name)
    if not exact.exists() and path.parent.is_dir():
        for sibling in path.parent.iterdir():
            if sibling.name.casefold() == name.casefold():
                return sibling
    return exact


def main_file(path: Path) -> Path:
    """Return the file that stands for a recording of several files, such as its header or its first part."""
    if path.suffix.lower() in (".eeg", ".vmrk") or (path.suffix == ".dat" and path.with_suffix(".vhdr").is_file()):
        return find_sibling(path, f"{path.stem}.vhdr")
    if is_rcs_file(path):
        candidates = [find_sibling(path, name) for name in RCS_DATA]
        return next(filter(Path.exists, candidates), candidates[0])
    if _MPX_PART.fullmatch(path.name):
        return mpx_series(path, step=-1)[-1]
    if not path.name:
        return path
    # MNE numbers the later parts of a long FIF file as raw-1.fif, and BIDS as _split-02.
    part = re.fullmatch(r"(.*)-\d+(\.fif)", path.name)
    if part and path.with_name(part[1] + part[2]).is_file():
        return path.with_name(part[1] + part[2])
    return path.with_name(re.sub(r"_split-\d\d(?=_.*\.fif)", "_split-01", path.name))


def stands_alone(name: str) -> bool:
    """Tell by its name that `main_file` joins a file with no other, whatever else its folder holds."""
    return not (name.lower().endswith(_JOINED_SUFFIXES) or _RCS_FILE.fullmatch(name))


def is_rcs_file(path: Path) -> bool:
    """Tell whether a file has one of the few names that an RC+S gives its files."""
    return bool(_RCS_FILE.fullmatch(path.name))


def holds_rcs_packets(path: Path) -> bool:
    """Tell whether a file is one of an RC+S's streams that are read, and not the stub of one that was off."""
    if path.name.casefold() not in map(str.casefold, RCS_DATA) or not path.is_file():
        return False
    with path.open("rb") as file:
        return b"PacketGenTime" in file.read(4096)


def mpx_series(path: Path, step: int = 1) -> list[Path]:
    """List a Neuro Omega file and those that follow it without a break in their numbers, as F0002 follows F0001."""
    series = [path]
    part = _MPX_PART.fullmatch(path.name)
    while part:
        neighbour = path.with_name(f"{part[1]}{int(part[2]) + step * len(series):04}{part[3]}")
        if not neighbour.is_file() or neighbour.is_symlink():  # a link could lead to another patient's data
            break
        series.append(neighbour)
    return series


def expand_folder(folder: Path) -> list[Path]:
    """List the recordings, reports and tables in a folder and below it."""
    main_files = {main_file(path) for path in data_files(folder)}
    if readable := sorted(path for path in main_files if format_suffix(path) in READERS):
        return readable
    raise InputError(f"{folder}: the folder holds no file that betabus reads ({', '.join(READERS)})")


def unread_suffixes(folder: Path) -> list[str]:
    """List the extensions of the folder's files that no reader takes, outside BIDS datasets."""
    files = (path for path in map(main_file, data_files(folder)) if not in_bids_dataset(path))
    return sorted({format_suffix(path) or "no extension" for path in files} - READERS.keys())


def data_files(folder: Path, on_error: Callable[[OSError], object] | None = None) -> list[Path]:
    """List a folder's files, without hidden ones, BIDS sidecars, and what BIDS keeps beside the raw data."""
    paths: list[Path] = []
    for parent, folders, names in os.walk(folder, onerror=on_error):
        if len(Path(parent).relative_to(folder).parts) > MAX_DEPTH or len(paths) + len(names) > MAX_FILES:
            raise InputError(f"{folder}: it exceeds {MAX_FILES:,} files or {MAX_DEPTH} levels; name a folder inside it")
        folders[:], files = select_data(Path(parent), folders, names)
        paths += files
    return sorted(paths)


def select_data(parent: Path, folders: list[str], names: list[str]) -> tuple[list[str], list[Path]]:
    """Return those of a folder's subfolders that may hold data, and those of its files that do."""
    extras = _BIDS_EXTRAS if "dataset_description.json" in names else ()
    data_folders = [name for name in folders if not _NO_DATA.fullmatch(name) and name not in extras]
    files = [parent / name for name in names if not _NO_DATA.fullmatch(name)]
    return data_folders, [path for path in files if not _is_sidecar(path)]


def in_bids_dataset(path: Path) -> bool:
    return path.name.startswith("sub-") and path.parent.name in _BIDS_DATA_TYPES


def _is_sidecar(path: Path) -> bool:
    if re.fullmatch(_BIDS_ENDING, path.name) and path.with_name("dataset_description.json").exists():
        return True  # every recording inherits it
    return bool(_BIDS_SIDECAR.fullmatch(path.name)) or (in_bids_dataset(path) and path.suffix in (".json", ".tsv"))
