"""Print the scores of the alert rules."""

import math
from collections.abc import Iterator
from statistics import mean, median

from betabus.console.text.tables import say_table
from betabus.console.text.terminal import say
from betabus.schemas.forecasts import AlertRule
from betabus.studies.alerts.simulated import RuleScore
from betabus.studies.alerts.staged_visits import StagedEvaluation, StagedScore, calibration
from betabus.studies.wording.phrases import counted

RULE_NAMES = {"lasting": "lasting (default)", "count": "count (baseline)", "daily": "daily (paper)"}
CLAIM_NAMES = {"observed": "observed alerts", "forecast": "forecast alerts", "watch": "days of watch"}
SIMULATED_HEADER = [
    "Rule",
    "False episodes per 180 stable days",
    "Shifts alerted by their third day",
    "Median lead on drifts",
    "Median delay on shifts",
    "Came true",
]
FEW_ALERTS = 20


def say_staged(name: str, evaluation: StagedEvaluation) -> None:
    """Print each rule's scores on the visits staged on one channel, and how well its probabilities held."""
    scores = evaluation.scores.values()
    say(f"{name}: {counted(evaluation.days, 'well-covered day')}, {counted(evaluation.visits, 'staged visit')}")
    say_table(
        ["", *(RULE_NAMES[rule] for rule in evaluation.scores)],
        [
            ["Raised alerts that come true", *map(_came_true, scores)],
            ["False episodes in 180 days", *(f"{score.false_episodes_per_180_days:.1f}" for score in scores)],
            ["Miss with the proposal ÷ miss without", *map(_miss, scores)],
            ["Median days until a doubling is alerted", *map(_delay, scores)],
        ],
    )
    rows = list(_calibration_rows(evaluation))
    if rows:
        say("")
        say_table(["Probability of", "Count", "Stated", "Came true"], rows)
    if len(evaluation.scores["lasting"].alerts) < FEW_ALERTS:
        say("The visits overlap, and so few alerts make rough figures.")
    say("")


def staged_as_data(rule: str, score: StagedScore) -> dict[str, object]:
    """Return one rule's figures for JSON. A figure that cannot be had, or a delay without end, is null."""
    delay_days = score.median_delay_days
    if delay_days is not None and not math.isfinite(delay_days):
        delay_days = None
    return {
        "rule": rule,
        "alerts": len(score.alerts),
        "came_true": sum(alert.came_true for alert in score.alerts),
        "false_episodes_per_180_days": score.false_episodes_per_180_days,
        "miss_ratio": score.miss_ratio,
        "median_delay_days": delay_days,
        "calibration": [row._asdict() for row in calibration(score.outcomes)],
    }


def say_simulated(scores: dict[AlertRule, RuleScore]) -> None:
    """Print each rule's scores on simulated patients."""
    counts = scores["lasting"]
    say(
        f"Simulated: {counts.stable_days} stable days, {len(counts.shift_delays_days)} shifts "
        f"and {len(counts.drift_leads_days)} drifts past the tolerance, "
        f"which took a median of {median(counts.drift_lengths_days or [0]):g} days to get there."
    )
    say_table(
        SIMULATED_HEADER,
        [
            [
                rule,
                f"{score.false_episodes_per_180_days:.2f}",
                f"{score.shifts_in_time:.0%}",
                f"{score.median_drift_lead_days:g} days",
                f"{score.median_shift_delay_days:g} days",
                f"{score.share_come_true:.0%} of {len(score.came_true)}",
            ]
            for rule, score in scores.items()
        ],
    )


def _came_true(score: StagedScore) -> str:
    return f"{sum(alert.came_true for alert in score.alerts)} of {len(score.alerts)}"


def _miss(score: StagedScore) -> str:
    if score.miss_ratio is None:
        return "-"
    proposed_h = mean(alert.miss_h for alert in score.alerts)
    present_h = mean(alert.present_miss_h for alert in score.alerts)
    return f"{score.miss_ratio:.2f} ({proposed_h:.1f} h ÷ {present_h:.1f})"


def _delay(score: StagedScore) -> str:
    if score.median_delay_days is None:
        return "-"
    return f"{score.median_delay_days:g}" if math.isfinite(score.median_delay_days) else "never"


def _calibration_rows(evaluation: StagedEvaluation) -> Iterator[list[str]]:
    for rule, score in evaluation.scores.items():
        for row in calibration(score.outcomes):
            yield [f"{rule}, {CLAIM_NAMES[row.kind]}", str(row.claims), f"{row.stated:.0%}", f"{row.observed:.0%}"]
