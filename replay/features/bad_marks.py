"""Read what a person has marked as bad in a recording: channels in FIF and BIDS, and spans of time in FIF."""

from pathlib import Path
from typing import NamedTuple

from betabus.replay.folders import format_suffix
from betabus.replay.readers.lab.bids import channel_rows
from betabus.replay.readers.libraries import import_optional, translate_library_errors


class BadMarks(NamedTuple):
    channels: set[str]
    spans_s: list[tuple[float, float]]  # from the first sample


def read_bad_marks(path: Path) -> BadMarks:
    marks = BadMarks(set(), [])
    if format_suffix(path).startswith(".fif"):
        mne = import_optional("mne")
        with translate_library_errors("FIF file of raw data"):
            raw = mne.io.read_raw_fif(path, verbose="error")
        marks.channels.update(raw.info["bads"])
        for annotation in raw.annotations:
            if annotation["description"].casefold().startswith("bad"):
                onset_s = annotation["onset"] - raw.first_time
                marks.spans_s.append((onset_s, onset_s + annotation["duration"]))
    for row in channel_rows(path):
        if row.get("status", "").casefold() == "bad":
            marks.channels.add(row.get("name", ""))
    return marks
