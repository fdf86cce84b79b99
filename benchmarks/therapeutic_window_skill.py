"""Measure what the window model finds in a cohort whose windows are shuffled, beside a variant that leaks.

betabus cohort --out cohort
betabus train window cohort/review.csv --out results
python -m benchmarks.therapeutic_window_skill results/features.csv
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from betabus.console.text.tables import say_table
from betabus.methods.therapeutic_window.boruta import stable_selection
from betabus.replay.readers.study_tables.review import read_review
from betabus.studies.therapeutic_window.cohort import Cohort, FeatureOptions, build_cohort
from betabus.studies.therapeutic_window.fitting import QUICK
from betabus.studies.therapeutic_window.validation import MODEL, ValidationScore, cross_validate

SHUFFLES = 20


def with_leaked_selection(cohort: Cohort, seed: int) -> Cohort:
    """Keep only the features that are chosen on all rows. That is the mistake which nested cross-validation avoids."""
    random = np.random.default_rng(seed)
    selection = stable_selection(
        cohort.features,
        cohort.windows,
        cohort.patients,
        resamples=QUICK.resamples,
        iterations=QUICK.boruta_iterations,
        random=random,
    )
    columns = np.flatnonzero(selection.used)
    rows = []
    for row, values in zip(cohort.rows, cohort.features, strict=True):
        rows.append(replace(row, features={f"chosen_{column}": values[column] for column in columns}))
    return Cohort(rows)


def summary(name: str, scores: list[ValidationScore]) -> list[str]:
    correlations = np.array([score.r for score in scores])
    return [
        name,
        f"{correlations.mean():.2f} ± {correlations.std(ddof=1):.2f}",
        f"{sum(score.r_beats_chance for score in scores)} of {len(scores)}",
        f"{sum(score.hits_beat_chance for score in scores)} of {len(scores)}",
    ]


def main() -> None:
    cohort = build_cohort(read_review(Path(sys.argv[1]), []), FeatureOptions(), [])
    nested = []
    leaky = []
    for seed in range(SHUFFLES):
        shuffled = cohort.shuffled(seed)
        nested.append(cross_validate(shuffled, "patient", QUICK, seed).scores[MODEL])
        preselected = with_leaked_selection(shuffled, seed)
        leaky.append(cross_validate(preselected, "patient", replace(QUICK, resamples=1), seed).scores[MODEL])
    say_table(
        ["Shuffled windows", "r, mean ± SD", "r above chance", "Hit ratio significant"],
        [summary("nested selection", nested), summary("selection on all rows", leaky)],
    )


if __name__ == "__main__":
    main()
