"""Score the window model on electrodes or patients that it has not seen, beside two simple rules."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.therapeutic_window.features import power_name
from betabus.methods.therapeutic_window.hit_ratio import HitRatio, hit_ratio
from betabus.studies.therapeutic_window.cohort import Cohort
from betabus.studies.therapeutic_window.fitting import TrainingBudget, fit

BOOTSTRAPS = 2000
ALPHA = 0.05
MODEL = "window model"
BETA_FEATURES = (power_name("low_beta"), power_name("high_beta"))

LeftOut = Literal["electrode", "patient"]
LEFT_OUT: tuple[LeftOut, ...] = ("electrode", "patient")


class ValidationScore(NamedTuple):
    """A `ValidationScore` gives Pearson's r between predicted and true windows, and the hit ratio.

    The 95 % interval of r comes from resampling patients, since one patient's contacts are alike.
    """

    r: float
    r_low: float
    r_high: float
    hits: HitRatio | None

    @property
    def r_beats_chance(self) -> bool:
        return self.r_low > 0

    @property
    def hits_beat_chance(self) -> bool:
        return self.hits is not None and self.hits.curve_p < ALPHA


@dataclass(frozen=True)
class Validation:
    """A `Validation` holds the result of leaving out one electrode, or one patient, at a time."""

    left_out: LeftOut
    predictions: Floats
    selected: Floats  # for each feature, the share of the folds that confirmed it: the paper's importance
    scores: dict[str, ValidationScore]


def cross_validate(
    cohort: Cohort,
    left_out: LeftOut,
    budget: TrainingBudget,
    seed: int,
    *,
    jobs: int = 1,
    on_share: Callable[[float], None] = lambda _: None,
) -> Validation:
    """Predict each electrode's or patient's windows with a model that was fitted without them.

    Everything that learns from the windows happens inside `fit`, which never gets the rows that are left out.
    """
    groups = cohort.electrodes if left_out == "electrode" else cohort.patients

    def fold(group: int) -> tuple[Floats, Mask]:
        rows = groups != group
        random = np.random.default_rng([seed, 1, group])
        fitted = fit(cohort.features[rows], cohort.windows[rows], cohort.patients[rows], budget, random)
        return fitted.predict(cohort.features[~rows]).clip(-1, 1), fitted.selection.confirmed

    predictions = np.empty(len(groups))
    confirmed = []
    with ThreadPoolExecutor(jobs) as pool:
        for group, (predicted, features) in enumerate(pool.map(fold, range(groups.max() + 1))):
            predictions[groups == group] = predicted
            confirmed.append(features)
            on_share((group + 1) / (groups.max() + 1))
    return Validation(
        left_out, predictions, np.mean(confirmed, axis=0), score_with_rules(cohort, predictions, groups, seed)
    )


def score_with_rules(cohort: Cohort, predictions: Floats, groups: Ints, seed: int) -> dict[str, ValidationScore]:
    """Score the model's predictions and those of the simple rules, by name."""
    by_name = {MODEL: predictions, **dict(_simple_rules(cohort, groups))}
    return {name: score(cohort, predicted, seed) for name, predicted in by_name.items()}


def score(cohort: Cohort, predictions: Floats, seed: int) -> ValidationScore:
    """Score predictions against the cohort's windows, with a bootstrap over patients."""
    random = np.random.default_rng([seed, 2])
    count = cohort.patients.max() + 1
    # The first row counts every patient once, and gives r itself.
    repeats = np.vstack([np.ones(count), random.multinomial(count, np.full(count, 1 / count), BOOTSTRAPS)])
    r, *resampled = _weighted_r(predictions, cohort.windows, cohort.patients, repeats).tolist()
    low, high = np.quantile(resampled, [ALPHA / 2, 1 - ALPHA / 2]).tolist()
    electrodes = [cohort.electrodes == electrode for electrode in np.unique(cohort.electrodes)]
    return ValidationScore(
        r, low, high, hit_ratio([(predictions[rows], cohort.chosen[rows]) for rows in electrodes], random)
    )


def _beta_power(cohort: Cohort) -> Floats | None:
    """Return each contact's beta power, with the median for one that lacks it, or None if all do."""
    beta = cohort.features[:, np.isin(cohort.names, BETA_FEATURES)]
    known = np.isfinite(beta).all(axis=1)
    if not (beta.size and known.any()):
        return None
    return np.asarray(np.where(known, beta.mean(axis=1), np.median(beta[known].mean(axis=1))))


def _simple_rules(cohort: Cohort, groups: Ints) -> Iterator[tuple[str, Floats]]:
    """Yield the baselines' names and predictions: beta power, and the same contact's mean in the other groups."""
    beta = _beta_power(cohort)
    if beta is not None:
        yield "most beta power", beta
    contacts = np.array([row.contact for row in cohort.rows])
    usual = np.empty(len(contacts))
    for at, (contact, group) in enumerate(zip(contacts, groups, strict=True)):
        rows = groups != group
        is_same_contact = rows & (contacts == contact)
        if is_same_contact.any():
            rows = is_same_contact
        usual[at] = cohort.windows[rows].mean()
    yield "the contact's usual window", usual


def _weighted_r(one: Floats, other: Floats, patients: Ints, repeats: Floats) -> Floats:
    """Return Pearson's r for each row of `repeats`, which says how often each patient counts.

    It is 0 where either side is constant.
    """
    one = one - one.mean()
    other = other - other.mean()
    terms = (np.ones(len(one)), one, other, one * one, other * other, one * other)
    n, x, y, xx, yy, xy = (repeats @ np.bincount(patients, term) for term in terms)
    spread = (n * xx - x * x) * (n * yy - y * y)
    return np.asarray(np.divide(n * xy - x * y, np.sqrt(spread.clip(0)), out=np.zeros(len(n)), where=spread > 1e-18))
