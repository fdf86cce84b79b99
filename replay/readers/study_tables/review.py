"""Read a monopolar review, which has a row for each contact tested, with its thresholds and its features' files."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.therapeutic_window.features import SWEET_SPOT, Features, is_feature, sweet_spot_mm
from betabus.methods.therapeutic_window.normalisation import LOWEST_MA, normalised_therapeutic_window
from betabus.replay.contact_names import parse_side
from betabus.replay.readers.error_context import path_in_errors
from betabus.replay.readers.study_tables.review_columns import numbers, read_columns, texts
from betabus.replay.readers.tables.cells import Column
from betabus.schemas.base import is_patient_id
from betabus.schemas.errors import InputError

MAX_MA = 100.0
MAX_MNI_MM = 150.0
FILES = ("recording", "forward", "regions")
YES = ("yes", "y", "x", "1", "true", "ja", "wahr", "✓")
NO = ("", "no", "n", "0", "false", "nein", "falsch")

Columns = Mapping[str, Column]


@dataclass(frozen=True)
class ReviewRow:
    """A `ReviewRow` is one tested contact. A threshold that was never reached is NaN."""

    line: int
    patient: str
    hemisphere: str
    contact: str
    effect_ma: float
    side_effect_ma: float
    lowest_ma: float
    highest_ma: float
    window: float
    chosen: bool
    channel: str = ""
    files: dict[str, Path] = field(default_factory=dict)
    features: Features = field(default_factory=dict)


def read_review(
    path: Path, notes: list[str], highest_ma: float | None = None, sheet: str | None = None
) -> list[ReviewRow]:
    """Read a review's rows. `highest_ma` is the highest amplitude tested, for the leads whose rows state none."""
    with path_in_errors(path):
        columns = read_columns(path, ("contact", "effect_ma", "side_effect_ma"), sheet, notes)
        leads = list(zip(_patients(columns), _hemispheres(columns), strict=True))
        contacts = _contacts(columns, leads)
        effect_ma, side_effect_ma, tested_from_ma, tested_to_ma = _amplitudes(columns, leads, highest_ma)
        windows = normalised_therapeutic_window(effect_ma, side_effect_ma, tested_from_ma, tested_to_ma)
        chosen = _chosen(columns)
        features = _features(columns)
        channels = texts(columns, "channel")
        files = {key: texts(columns, key) for key in FILES}
    neither = int((np.isnan(effect_ma) & np.isnan(side_effect_ma)).sum())
    if neither:
        notes.append(f"a row with neither threshold has a window of 0 ({neither} do); remove untested contacts")
    rows = []
    for at, line in enumerate(columns["contact"].lines):
        patient, hemisphere = leads[at]
        paths = {key: path.parent / PureWindowsPath(cells[at]).as_posix() for key, cells in files.items() if cells[at]}
        row = ReviewRow(
            line=line,
            patient=patient,
            hemisphere=hemisphere,
            contact=contacts[at],
            effect_ma=float(effect_ma[at]),
            side_effect_ma=float(side_effect_ma[at]),
            lowest_ma=float(tested_from_ma[at]),
            highest_ma=float(tested_to_ma[at]),
            window=float(windows[at]),
            chosen=chosen[at],
            channel=channels[at],
            files=paths,
            features=features[at],
        )
        rows.append(row)
    return rows


def read_positions(path: Path) -> dict[tuple[str, str], Features]:
    """Read a table of MNI positions, and return the distance to the sweet spot by hemisphere and contact."""
    with path_in_errors(path):
        columns = read_columns(path, ("contact", "x_mm", "y_mm", "z_mm"), None, [])
        sides = _hemispheres(columns)
        contacts = _contacts(columns, [("", side) for side in sides])
        return dict(zip(zip(sides, contacts, strict=True), _features(columns), strict=True))


def _forward_fill(columns: Columns, key: str) -> list[str]:
    """Fill each empty cell from the one above, because merged cells have their text in the first row only."""
    cells = texts(columns, key)
    if key in columns and not cells[0]:
        raise columns[key].error(0, "is empty; fill it in")
    for at in range(1, len(cells)):
        cells[at] = cells[at] or cells[at - 1]
    return cells


def _patients(columns: Columns) -> list[str]:
    """Return each row's patient. Pseudonyms that differ only in letter case take the first one's spelling."""
    patients = _forward_fill(columns, "patient")
    spelled: dict[str, str] = {}
    for at, patient in enumerate(patients):
        if patient and not is_patient_id(patient):  # not quoted, since it may be a name
            line = columns["patient"].lines[at]
            raise InputError(
                f"line {line}: the patient is no pseudonym; use letters, digits, dots, dashes or underscores"
            )
    return [spelled.setdefault(patient.casefold(), patient) for patient in patients]


def _hemispheres(columns: Columns) -> list[str]:
    cells = _forward_fill(columns, "hemisphere")
    for at, cell in enumerate(cells):
        if cell and not parse_side(cell) and cell != "unknown":
            raise columns["hemisphere"].error(at, "is no side; write left or right")
    return [parse_side(cell) or "unknown" for cell in cells]


def _contacts(columns: Columns, leads: list[tuple[str, str]]) -> list[str]:
    column = columns["contact"]
    contacts = []
    seen = set()
    for at, cell in enumerate(column.cells):
        match = re.fullmatch(r"(?:[cek]|contact|ring)? ?0*(\d{1,2})(?:[.,]0+)? ?([abc]?)", cell.casefold())
        if not match:
            raise column.error(at, "is no contact; write its number, and a segment's letter, as in 2 or 2a")
        contacts.append(match[1] + match[2])
        if (leads[at], contacts[-1]) in seen:
            raise column.error(at, "is there twice for one patient and hemisphere; keep the fuller review")
        seen.add((leads[at], contacts[-1]))
    return contacts


def _amplitudes(
    columns: Columns, leads: list[tuple[str, str]], default_ma: float | None
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return each row's effect threshold, side-effect threshold, and lowest and highest amplitude tested."""
    lowest_ma = _by_lead(numbers(columns, "lowest_ma"), leads, LOWEST_MA)
    highest_ma = _by_lead(numbers(columns, "highest_ma"), leads, default_ma or math.nan)
    for at, line in enumerate(columns["contact"].lines):
        if np.isnan(highest_ma[at]):
            raise InputError(f"line {line}: the highest amplitude tested is unknown; add highest_ma, or --highest-ma")
        if not 0 <= lowest_ma[at] < highest_ma[at] <= MAX_MA:
            tested = f"{lowest_ma[at]:g} to {highest_ma[at]:g} mA"
            raise InputError(
                f"line {line}: {tested} is no range of amplitudes; it must rise, within 0 to {MAX_MA:g} mA"
            )
    thresholds = {key: numbers(columns, key) for key in ("effect_ma", "side_effect_ma")}
    for key, values in thresholds.items():
        for at in np.flatnonzero((values < lowest_ma) | (values > highest_ma)).tolist():
            tested = f"{lowest_ma[at]:g} to {highest_ma[at]:g} mA"
            raise columns[key].error(at, f"is outside the {tested} tested; leave it empty if it was never reached")
    return thresholds["effect_ma"], thresholds["side_effect_ma"], lowest_ma, highest_ma


def _by_lead(values: Floats, leads: list[tuple[str, str]], default: float) -> Floats:
    """Give an empty cell the value of its lead's other rows, or else the default."""
    stated = {lead: value for lead, value in zip(leads, values, strict=True) if not np.isnan(value)}
    return np.where(np.isnan(values), [stated.get(lead, default) for lead in leads], values)


def _chosen(columns: Columns) -> list[bool]:
    cells = [re.sub(r"[.,]0+$", "", cell.casefold()) for cell in texts(columns, "chosen")]
    for at, cell in enumerate(cells):
        if cell not in YES + NO:
            raise columns["chosen"].error(at, "is neither yes nor no; write yes in the chosen contact's row")
    return [cell in YES for cell in cells]


def _features(columns: Columns) -> list[Features]:
    """Return each row's features: those in columns of their own, and the distance to the sweet spot."""
    values = {key: numbers(columns, key) for key in filter(is_feature, columns)}
    positions_mm = np.transpose([numbers(columns, f"{axis}_mm") for axis in "xyz"])
    by_row = []
    for at, line in enumerate(columns["contact"].lines):
        by_row.append({key: float(column[at]) for key, column in values.items() if not np.isnan(column[at])})
        if (np.abs(positions_mm[at]) <= MAX_MNI_MM).all():
            by_row[-1][SWEET_SPOT] = sweet_spot_mm(*positions_mm[at])
        elif not np.isnan(positions_mm[at]).all():
            raise InputError(f"line {line}: x_mm, y_mm and z_mm are no position; give all three in MNI space, or none")
    return by_row
