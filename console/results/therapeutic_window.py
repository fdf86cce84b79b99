"""Write the tables of `betabus train window --out`."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from betabus.console.export.spreadsheet import open_output, write_csv
from betabus.studies.therapeutic_window.cohort import Cohort
from betabus.studies.therapeutic_window.tables import feature_table, importance_table, prediction_table
from betabus.studies.therapeutic_window.validation import Validation


def write_features(cohort: Cohort, folder: Path, table: Path) -> None:
    """Write `features.csv`, unless that is the table which the cohort was read from."""
    path = folder / "features.csv"
    if not (path.exists() and path.samefile(table)):
        _write(path, *feature_table(cohort))


def write_validations(cohort: Cohort, validations: Sequence[Validation], folder: Path) -> None:
    _write(folder / "predictions.csv", *prediction_table(cohort, validations))
    _write(folder / "importance.csv", *importance_table(cohort, validations))


def _write(path: Path, header: list[str], rows: Iterable[Sequence[object]]) -> None:
    with open_output(path, "--out") as file:
        write_csv(file, header, (dict(zip(header, map(_cell, row), strict=True)) for row in rows))


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, float) and math.isnan(value):
        return ""
    return value
