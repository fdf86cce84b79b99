"""What the window model finds in a cohort whose windows are shuffled, beside a variant that leaks.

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


def score_with_leakage(cohort: Cohort, seed: int) -> Cohort:
    """The mistake that nesting avoids: features chosen on every row, before the cross-validation."""
    random = np.random.default_rng(seed)
    selection = stable_selection(
        cohort.features,
        cohort.windows,
        cohort.patients,
        resamples=QUICK.resamples,
        iterations=QUICK.boruta_iterations,
        random=random,
    )
    kept = {f"chosen_{at}": cohort.features[:, at] for at in np.flatnonzero(selection.used)}
    return Cohort(
        [replace(row, features={name: each[at] for name, each in kept.items()}) for at, row in enumerate(cohort.rows)]
    )


def summary(name: str, scores: list[ValidationScore]) -> list[str]:
    r = np.array([each.r for each in scores])
    return [
        name,
        f"{r.mean():.2f} ± {r.std(ddof=1):.2f}",
        f"{sum(each.r_beats_chance for each in scores)} of {len(scores)}",
        f"{sum(each.hits_beat_chance for each in scores)} of {len(scores)}",
    ]


def main() -> None:
    cohort = build_cohort(read_review(Path(sys.argv[1]), []), FeatureOptions(), [])
    nested, leaky = [], []
    for seed in range(SHUFFLES):
        shuffled = cohort.shuffled(seed)
        nested.append(cross_validate(shuffled, "patient", QUICK, seed).scores[MODEL])
        leaky.append(
            cross_validate(score_with_leakage(shuffled, seed), "patient", replace(QUICK, resamples=1), seed).scores[
                MODEL
            ]
        )
    say_table(
        ["Shuffled windows", "r, mean ± SD", "r above chance", "Hit ratio significant"],
        [summary("nested selection", nested), summary("selection on all rows", leaky)],
    )


if __name__ == "__main__":
    main()
