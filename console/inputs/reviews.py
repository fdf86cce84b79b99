"""Read the monopolar reviews that a command is given, showing progress and notes."""

from pathlib import Path

from betabus.console.text.terminal import note, progress_bar
from betabus.replay.readers.error_context import path_in_errors
from betabus.replay.readers.study_tables.review import ReviewRow, read_review
from betabus.studies.therapeutic_window.cohort import Cohort, FeatureOptions, build_cohort


def load_review(table: Path, highest_ma: float | None, sheet: str | None) -> list[ReviewRow]:
    notes: list[str] = []
    rows = read_review(table, notes, highest_ma, sheet)
    for text in notes:
        note(f"{table}: {text}")
    return rows


def load_cohort(table: Path, rows: list[ReviewRow], options: FeatureOptions) -> Cohort:
    """Compute the features of each reviewed contact."""
    notes: list[str] = []
    with path_in_errors(table), progress_bar("Features", len(rows)) as advance:
        cohort = build_cohort(rows, options, notes, advance)
    for text in dict.fromkeys(notes):
        note(text)
    return cohort
