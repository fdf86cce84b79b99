"""Fit the window model once, on the rows given: select features, count the trees, tune, and train XGBoost."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from betabus.methods.arrays import Floats, Ints
from betabus.methods.therapeutic_window.boruta import Selection, stable_selection
from betabus.replay.readers.libraries import import_optional
from betabus.studies.early_stopping import run_with_early_stopping

MAX_TREES = 500
TREES_A_STEP = 5
PATIENCE_STEPS = 3
FIXED = {"objective": "reg:squarederror", "tree_method": "hist", "max_bin": 32, "nthread": 1, "verbosity": 0}
UNTUNED = {
    "learning_rate": 0.1,
    "max_depth": 3.0,
    "min_child_weight": 3.0,
    "subsample": 0.8,
    "colsample_bytree": 1.0,
    "reg_lambda": 1.0,
}

Parameters = dict[str, float]


@dataclass(frozen=True)
class TrainingBudget:
    """A `TrainingBudget` says how much work goes into feature selection, counting the trees and tuning."""

    resamples: int
    boruta_iterations: int
    tree_folds: int
    tuning_folds: int
    trials: int


FULL = TrainingBudget(resamples=10, boruta_iterations=100, tree_folds=10, tuning_folds=3, trials=20)
QUICK = TrainingBudget(resamples=3, boruta_iterations=20, tree_folds=3, tuning_folds=2, trials=2)


@dataclass(frozen=True)
class FittedModel:
    selection: Selection
    trees: int
    parameters: Parameters
    booster: Any

    def predict(self, features: Floats) -> Floats:
        return np.asarray(self.booster.inplace_predict(features[:, self.selection.used].astype(np.float32)), np.float64)

    def gains(self) -> Floats:
        """Return each used feature's share of the error that the trees remove."""
        by_name = self.booster.get_score(importance_type="total_gain")
        gains = np.array([by_name.get(f"f{at}", 0.0) for at in range(self.selection.used.sum())])
        return gains / (gains.sum() or 1.0)


def require_libraries() -> None:
    for name in ("xgboost", "hyperopt", "onnx"):
        import_optional(name, "window")


def fit(
    features: Floats, windows: Floats, patients: Ints, budget: TrainingBudget, random: np.random.Generator
) -> FittedModel:
    """Fit the model to contacts × features. The inner folds and resamples keep a patient's contacts together."""
    selection = stable_selection(
        features, windows, patients, resamples=budget.resamples, iterations=budget.boruta_iterations, random=random
    )
    used = features[:, selection.used].astype(np.float32)
    trees = _count_trees(_folds(used, windows, patients, budget.tree_folds, random))
    parameters = UNTUNED
    if budget.trials:
        parameters = _tune(_folds(used, windows, patients, budget.tuning_folds, random), trees, budget.trials, random)
    return FittedModel(
        selection, trees, parameters, _train(import_optional("xgboost").DMatrix(used, windows), parameters, trees)
    )


@dataclass(frozen=True)
class _Fold:
    training: Any
    held_out: Any

    def squared_error(self, booster: Any) -> float:
        return float(np.square(booster.predict(self.held_out) - self.held_out.get_label()).sum())


def _folds(features: Any, windows: Floats, patients: Ints, count: int, random: np.random.Generator) -> list[_Fold]:
    """Deal the patients at random into `count` folds for cross-validation."""
    names, patient_of = np.unique(patients, return_inverse=True)
    fold_of = random.permutation(len(names))[patient_of] % count
    matrix = import_optional("xgboost").DMatrix
    folds = []
    for fold in np.unique(fold_of):
        is_held_out = fold_of == fold
        training = matrix(features[~is_held_out], windows[~is_held_out], nthread=1)
        held_out = matrix(features[is_held_out], windows[is_held_out], nthread=1)
        folds.append(_Fold(training, held_out))
    return folds


def _train(training: Any, parameters: Parameters, trees: int) -> Any:
    booster = import_optional("xgboost").Booster(
        FIXED | parameters | {"max_depth": int(parameters["max_depth"])}, [training]
    )
    for tree in range(trees):
        booster.update(training, tree)
    return booster


def _count_trees(folds: list[_Fold]) -> int:
    """Return the number of trees with the least cross-validated error.

    `xgboost.cv` would score after every tree, which doubles the time.
    """
    boosters = [_train(fold.training, UNTUNED, 0) for fold in folds]

    def add_trees(step: int) -> float:
        for fold, booster in zip(folds, boosters, strict=True):
            for tree in range((step - 1) * TREES_A_STEP, step * TREES_A_STEP):
                booster.update(fold.training, tree)
        return sum(map(_Fold.squared_error, folds, boosters))

    best = run_with_early_stopping(add_trees, MAX_TREES // TREES_A_STEP, PATIENCE_STEPS)
    return TREES_A_STEP * best.number


def _tune(folds: list[_Fold], trees: int, trials: int, random: np.random.Generator) -> Parameters:
    """Tune the parameters with Hyperopt's tree of Parzen estimators.

    The untuned ones stay unless a trial beats them.
    """
    hyperopt = import_optional("hyperopt")
    hp = hyperopt.hp
    space = {
        "learning_rate": hp.loguniform("learning_rate", np.log(0.03), np.log(0.3)),
        "max_depth": hp.quniform("max_depth", 0.5, 6.5, 1),
        "min_child_weight": hp.loguniform("min_child_weight", 0, np.log(20)),
        "subsample": hp.uniform("subsample", 0.5, 1),
        "colsample_bytree": hp.uniform("colsample_bytree", 0.5, 1),
        "reg_lambda": hp.loguniform("reg_lambda", np.log(0.1), np.log(30)),
    }
    tried: list[tuple[float, Parameters]] = []

    def error(parameters: Parameters) -> float:
        total = sum(fold.squared_error(_train(fold.training, parameters, trees)) for fold in folds)
        tried.append((total, dict(parameters)))
        return total

    error(UNTUNED)
    suggest = functools.partial(hyperopt.tpe.suggest, n_startup_jobs=max(trials // 2, 2))
    hyperopt.fmin(error, space, suggest, trials, rstate=random, verbose=False, show_progressbar=False)
    return min(tried, key=lambda trial: trial[0])[1]
