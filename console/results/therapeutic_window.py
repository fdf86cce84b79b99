"""Reads the cohort that a command is given, and writes its tables."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from betabus.console.export.spreadsheet import open_output, write_csv
from betabus.console.text.terminal import note, progress_bar
from betabus.replay.readers.error_context import path_in_errors
from betabus.replay.readers.study_tables.review import ReviewRow, read_review
from betabus.studies.therapeutic_window.cohort import Cohort, FeatureOptions, read_cohort
from betabus.studies.therapeutic_window.validation import Validation

CONTACT = ("patient", "hemisphere", "contact")
REVIEWED = (*CONTACT, "effect_ma", "side_effect_ma", "lowest_ma", "highest_ma", "chosen")


def load_review(table: Path, highest_ma: float | None, sheet: str | None) -> list[ReviewRow]:
    notes: list[str] = []
    rows = read_review(table, notes, highest_ma, sheet)
    for text in notes:
        note(f"{table}: {text}")
    return rows


def load_cohort(table: Path, rows: list[ReviewRow], options: FeatureOptions) -> Cohort:
    notes: list[str] = []
    with path_in_errors(table), progress_bar("Features", len(rows)) as advance:
        cohort = read_cohort(rows, options, notes, advance)
    for text in dict.fromkeys(notes):
        note(text)
    return cohort


def write_features(cohort: Cohort, folder: Path, table: Path) -> None:
    """As a review table of its own, which trains the same model without the recordings."""
    if (path := folder / "features.csv").exists() and path.samefile(table):
        return
    rows = (
        [*(getattr(row, name) for name in REVIEWED), *(row.features.get(name, math.nan) for name in cohort.names)]
        for row in cohort.rows
    )
    _write(path, [*REVIEWED, *cohort.names], rows)


def write_validations(cohort: Cohort, validations: Sequence[Validation], folder: Path) -> None:
    kinds = [f"{each.left_out}_left_out" for each in validations]
    predictions = (
        [*(getattr(row, name) for name in CONTACT), row.window, *(float(each.predictions[at]) for each in validations)]
        for at, row in enumerate(cohort.rows)
    )
    _write(folder / "predictions.csv", [*CONTACT, "window", *kinds], predictions)
    importances = ([name, *(float(each.selected[at]) for each in validations)] for at, name in enumerate(cohort.names))
    _write(folder / "importance.csv", ["feature", *kinds], importances)


def _write(path: Path, header: list[str], rows: Iterable[Sequence[object]]) -> None:
    with open_output(path, "--out") as file:
        write_csv(file, header, (dict(zip(header, map(_cell, row), strict=True)) for row in rows))


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else ""
    return "" if isinstance(value, float) and math.isnan(value) else value
