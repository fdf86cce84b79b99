"""Lay out a cohort's features and its cross-validations as tables."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from betabus.studies.therapeutic_window.cohort import Cohort
from betabus.studies.therapeutic_window.validation import Validation

CONTACT = ("patient", "hemisphere", "contact")
REVIEWED = (*CONTACT, "effect_ma", "side_effect_ma", "lowest_ma", "highest_ma", "chosen")


class Table(NamedTuple):
    header: list[str]
    rows: list[list[object]]


def feature_table(cohort: Cohort) -> Table:
    """Return the cohort as a review table of its own, which trains the same model without the recordings."""
    rows = []
    for row in cohort.rows:
        reviewed = [getattr(row, name) for name in REVIEWED]
        features = [row.features.get(name, math.nan) for name in cohort.names]
        rows.append(reviewed + features)
    return Table([*REVIEWED, *cohort.names], rows)


def prediction_table(cohort: Cohort, validations: Sequence[Validation]) -> Table:
    """Return each contact's therapeutic window beside its prediction in each cross-validation."""
    rows = []
    for at, row in enumerate(cohort.rows):
        contact = [getattr(row, name) for name in CONTACT]
        predictions = [float(validation.predictions[at]) for validation in validations]
        rows.append([*contact, row.window, *predictions])
    return Table([*CONTACT, "window", *_column_names(validations)], rows)


def importance_table(cohort: Cohort, validations: Sequence[Validation]) -> Table:
    """Return how often each cross-validation selected each feature."""
    rows: list[list[object]] = []
    for at, name in enumerate(cohort.names):
        shares = [float(validation.selected[at]) for validation in validations]
        rows.append([name, *shares])
    return Table(["feature", *_column_names(validations)], rows)


def _column_names(validations: Sequence[Validation]) -> list[str]:
    return [f"{validation.left_out}_left_out" for validation in validations]
