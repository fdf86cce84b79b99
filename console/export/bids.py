"""Write bursts as BIDS events, with a table and its JSON sidecar for each recording."""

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
    """A `RecordingEvents` gathers the messages from which one recording's events file is made."""

    calibrations: dict[str, Calibration] = field(default_factory=dict)  # each channel's first
    gaps: dict[str, Gap] = field(default_factory=dict)  # by id, as are the bursts
    bursts: dict[str, Burst] = field(default_factory=dict)

    def start(self) -> tuple[float, bool]:
        """Return the time of the first sample, and whether gaps may have made it inexact.

        The time is worked back from the end of the calibration, on the channel with the fewest gaps before that end.
        """
        estimates = []
        for calibration in self.calibrations.values():
            end_s = calibration.time
            gaps = [gap for gap in self.gaps.values() if gap.channel == calibration.channel and gap.time < end_s]
            missing_s = sum(gap.duration for gap in gaps)
            estimates.append((len(gaps), end_s - calibration.duration - missing_s))
        gap_count, start_s = min(estimates)
        return max(start_s, 0.0), gap_count > 0


def write_events(folder: Path, messages: Iterable[Message]) -> tuple[int, int]:
    """Write each recording's events as a run of its subject, and return the numbers of bursts and of recordings."""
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
        usable = {name: events for name, events in patients[patient].items() if events.calibrations}
        for name in patients[patient].keys() - usable.keys():
            note(f"{patient}: recording {name} is left out: it has no calibration, so its start is not known")
        by_start = sorted((events.start(), name) for name, events in usable.items())
        for run, (_, name) in enumerate(by_start, 1):
            recorded = usable[name]
            stem = folder / f"sub-{subject}" / "ieeg" / f"sub-{subject}_task-{TASK}_run-{run:02}_events"
            _write_run(stem, patient, name, recorded)
            counts.append(len(recorded.bursts))
    return sum(counts), len(counts)


def _subjects(patients: Iterable[str]) -> dict[str, str]:
    """Return the patients by their BIDS labels, which have only letters and digits and must differ."""
    subjects: dict[str, str] = {}
    for patient in sorted(patients):
        label = re.sub(r"[^A-Za-z0-9]", "", patient.removeprefix("sub-"))
        twin = next((other for known, other in subjects.items() if known.lower() == label.lower()), None)
        if twin:
            raise InputError(f"{twin} and {patient} would both be sub-{label}; export each --patient to its own folder")
        subjects[label] = patient
    return subjects


def _write_run(stem: Path, patient: str, name: str, recorded: RecordingEvents) -> None:
    """Write one recording's `.tsv` and `.json`, with onsets counted from its first sample."""
    start_s, is_inexact = recorded.start()
    if is_inexact:
        note(f"{stem.name}: its calibration has gaps; if holes lie under a second apart, the onsets are a little late")
    with open_output(stem.with_suffix(".tsv"), "--bids", "utf-8") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(COLUMNS)
        for burst in sorted(recorded.bursts.values(), key=lambda burst: (burst.onset, burst.channel)):
            times = f"{burst.onset - start_s:.4f}", f"{burst.duration:.4f}"
            channel = escape_formula(re.sub(r"[\t\r\n]", " ", burst.channel))
            writer.writerow(
                [*times, "beta_burst", channel, burst.beta_hz, f"{burst.peak_amplitude:.6g}", int(burst.truncated)]
            )

    unit = next((calibration.unit for calibration in recorded.calibrations.values() if calibration.unit), "arbitrary")
    start = datetime.fromtimestamp(start_s, UTC).isoformat(timespec="milliseconds")
    origin = f"recording {name}, which began at {start}"
    if patient.startswith(SIMULATED_PREFIX):
        origin = f"simulated {origin}"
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
