"""Bursts as BIDS events: a table and its sidecar for each recording."""

import csv
import json
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from betabus.console.export.spreadsheet import escape_formula, open_output
from betabus.console.text.terminal import note
from betabus.schemas import Burst, Calibration, Gap, Message
from betabus.schemas.base import SIMULATED_PREFIX
from betabus.schemas.errors import InputError

KINDS: list[type[Message]] = [Calibration, Gap, Burst]
TASK = "rest"
COLUMNS = ("onset", "duration", "trial_type", "channel", "beta_hz", "peak_amplitude", "truncated")


@dataclass
class RecordingEvents:
    calibrations: dict[str, Calibration] = field(default_factory=dict)  # each channel's first
    gaps: dict[str, Gap] = field(default_factory=dict)  # by id, as are the bursts
    bursts: dict[str, Burst] = field(default_factory=dict)

    def start(self) -> tuple[float, bool]:
        """The time of the first sample, and whether gaps before the calibration's end may have blurred it."""
        estimates = []
        for each in self.calibrations.values():
            gaps = [gap for gap in self.gaps.values() if gap.channel == each.channel and gap.time < each.time]
            estimates.append((len(gaps), each.time - each.duration - sum(gap.duration for gap in gaps)))
        gap_count, start_s = min(estimates)
        return max(start_s, 0.0), gap_count > 0


def write_events(folder: Path, messages: Iterable[Message]) -> tuple[int, int]:
    """The numbers of bursts and of recordings."""
    patients: dict[str, dict[str, RecordingEvents]] = defaultdict(lambda: defaultdict(RecordingEvents))
    for message in messages:
        if isinstance(message, Calibration):
            patients[message.patient][message.recording].calibrations.setdefault(message.channel, message)
        elif isinstance(message, Gap):
            patients[message.patient][message.recording].gaps[message.id] = message
        elif isinstance(message, Burst):
            patients[message.patient][message.recording].bursts[message.id] = message

    counts = []
    for subject, patient in _subjects(patients).items():
        usable = {name: each for name, each in patients[patient].items() if each.calibrations}
        for name in patients[patient].keys() - usable.keys():
            note(f"{patient}: recording {name} is left out: it has no calibration, so its start is not known")
        for run, (name, recorded) in enumerate(sorted(usable.items(), key=lambda each: (each[1].start(), each[0])), 1):
            stem = folder / f"sub-{subject}" / "ieeg" / f"sub-{subject}_task-{TASK}_run-{run:02}_events"
            _write_run(stem, patient, name, recorded)
            counts.append(len(recorded.bursts))
    return sum(counts), len(counts)


def _subjects(patients: Iterable[str]) -> dict[str, str]:
    """A BIDS label has only letters and digits."""
    subjects: dict[str, str] = {}
    for patient in sorted(patients):
        label = re.sub(r"[^A-Za-z0-9]", "", patient.removeprefix("sub-"))
        if twin := next((other for known, other in subjects.items() if known.lower() == label.lower()), None):
            raise InputError(f"{twin} and {patient} would both be sub-{label}; export each --patient to its own folder")
        subjects[label] = patient
    return subjects


def _write_run(stem: Path, patient: str, name: str, recorded: RecordingEvents) -> None:
    start_s, is_blurred = recorded.start()
    if is_blurred:
        note(f"{stem.name}: its calibration has gaps; if holes lie under a second apart, the onsets are a little late")
    with open_output(stem.with_suffix(".tsv"), "--bids", "utf-8") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(COLUMNS)
        for each in sorted(recorded.bursts.values(), key=lambda each: (each.onset, each.channel)):
            times = f"{each.onset - start_s:.4f}", f"{each.duration:.4f}"
            channel = escape_formula(re.sub(r"[\t\r\n]", " ", each.channel))
            writer.writerow(
                [*times, "beta_burst", channel, each.beta_hz, f"{each.peak_amplitude:.6g}", int(each.truncated)]
            )

    unit = next((each.unit for each in recorded.calibrations.values() if each.unit), "arbitrary")
    start = datetime.fromtimestamp(start_s, UTC).isoformat(timespec="milliseconds")
    origin = f"{'simulated ' * patient.startswith(SIMULATED_PREFIX)}recording {name}, which began at {start}"
    sidecar = {
        "onset": {"Description": f"From the first sample of {origin}.", "Units": "s"},
        "duration": {"Description": "The time for which the beta envelope stayed above its threshold.", "Units": "s"},
        "trial_type": {"Levels": {"beta_burst": f"A beta burst, as betabus {version('betabus')} detected it."}},
        "channel": {"Description": "The channel of the burst."},
        "beta_hz": {"Description": "The centre of the beta band.", "Units": "Hz"},
        "peak_amplitude": {"Description": "The envelope's highest value.", "Units": unit},
        "truncated": {"Levels": {"0": "It ended by itself.", "1": "A gap or the recording's end cut it short."}},
    }
    with open_output(stem.with_suffix(".json"), "--bids", "utf-8") as file:
        file.write(json.dumps(sidecar, indent=2, ensure_ascii=False) + "\n")
