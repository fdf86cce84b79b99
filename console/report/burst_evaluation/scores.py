"""How the figures on burst warnings are named and printed."""

import math
from typing import NamedTuple

from betabus.studies.bursts.evaluation import Comparison


class Figure(NamedTuple):
    title: str
    decimals: int = 2
    scale: float = 1

    def shown(self, value: float | None, sign: str = "") -> str:
        if value is None or math.isnan(value):
            return "–"
        return f"{value * self.scale:{sign}z.{self.decimals}f}"

    def interval(self, comparison: Comparison) -> str:
        if math.isnan(comparison.low):
            return "–"
        return f"{self.shown(comparison.low, '+')} to {self.shown(comparison.high, '+')}"

    def cells(self, comparison: Comparison) -> list[str]:
        return [self.title, self.shown(comparison.value), self.shown(comparison.surrogates), self.interval(comparison)]


FIGURES = {
    "sensitivity": Figure("Sensitivity"),
    "precision": Figure("Precision"),
    "false_alarms_per_min": Figure("False alarms a minute", 1),
    "median_lead_s": Figure("Median lead (ms)", 0, 1000),
    "zero_phase_lead_s": Figure("Lead on zero-phase onsets (ms)", 0, 1000),
    "specificity": Figure("Specificity", 3),
    "accuracy": Figure("Accuracy", 3),
    "auc_roc": Figure("AUC-ROC", 3),
    "auc_pr": Figure("AUC-PR", 3),
}
