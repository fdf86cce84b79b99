"""Name and format the scores of burst warnings."""

import math
from typing import NamedTuple

from betabus.studies.bursts.evaluation import SurrogateComparison


class Metric(NamedTuple):
    """A `Metric` says how one score is shown. Its value is multiplied by `scale` first."""

    title: str
    decimals: int = 2
    scale: float = 1

    def format_value(self, value: float | None, sign: str = "") -> str:
        if value is None or math.isnan(value):
            return "–"
        return f"{value * self.scale:{sign}z.{self.decimals}f}"

    def interval(self, comparison: SurrogateComparison) -> str:
        if math.isnan(comparison.low):
            return "–"
        return f"{self.format_value(comparison.low, '+')} to {self.format_value(comparison.high, '+')}"

    def cells(self, comparison: SurrogateComparison) -> list[str]:
        return [
            self.title,
            self.format_value(comparison.value),
            self.format_value(comparison.surrogates),
            self.interval(comparison),
        ]


METRICS = {
    "sensitivity": Metric("Sensitivity"),
    "precision": Metric("Precision"),
    "false_alarms_per_min": Metric("False alarms a minute", 1),
    "median_lead_s": Metric("Median lead (ms)", 0, 1000),
    "zero_phase_lead_s": Metric("Lead on zero-phase onsets (ms)", 0, 1000),
    "specificity": Metric("Specificity", 3),
    "accuracy": Metric("Accuracy", 3),
    "auc_roc": Metric("AUC-ROC", 3),
    "auc_pr": Metric("AUC-PR", 3),
}
