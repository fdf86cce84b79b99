"""Score the alert rules on simulated patients, whose true course is known.

The truth is the share of a typical day outside the thresholds under the lasting change alone, with the loop closed.
A change counts from the day on which that share has moved by the tolerance. Every episode raised before a change
began is false, even if weeks of ordinary wandering bear it out, so the share of alerts that came true is given too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from betabus.agents.base import Models
from betabus.agents.forecast.agent import ForecastAgent
from betabus.methods.units import DAY_S
from betabus.replay.simulation.home import FIRST_S, SimulatedHome, simulate_home
from betabus.replay.simulation.home_changes import COURSES
from betabus.replay.simulation.home_therapy import MODES
from betabus.replay.simulation.patients import home_contents
from betabus.schemas import Alert, Forecast, ForecastSettings, Histogram, Message, Thresholds
from betabus.schemas.forecasts import AlertRule, Change, Direction
from betabus.studies.forecasting.daily_data import upstream_messages

PATIENT = "sim-study"
DAYS = 180
IN_TIME_DAYS = 3
OUTCOME_DAYS = 14  # the span that an alert's probability speaks of
TOLERANCE = ForecastSettings().tolerance
DIRECTIONS: tuple[Direction, ...] = ("below", "above")


@dataclass
class RuleScore:
    """A `RuleScore` holds one rule's counts over all patients."""

    stable_days: int = 0
    false_episodes: int = 0
    came_true: list[bool] = field(default_factory=list)  # of each raised alert that has two weeks after it
    shift_delays_days: list[float] = field(default_factory=list)  # 0: on the shift's first day; inf: never
    drift_leads_days: list[float] = field(default_factory=list)
    drift_lengths_days: list[int] = field(default_factory=list)  # from its start to the crossing

    @property
    def false_episodes_per_180_days(self) -> float:
        return 180 * self.false_episodes / max(self.stable_days, 1)

    @property
    def share_come_true(self) -> float:
        return _mean(self.came_true)

    @property
    def shifts_in_time(self) -> float:
        """Return the share of shifts that were alerted on their first, second or third day."""
        return _mean([delay < IN_TIME_DAYS for delay in self.shift_delays_days])

    @property
    def median_shift_delay_days(self) -> float:
        return _median(self.shift_delays_days)

    @property
    def median_drift_lead_days(self) -> float:
        return _median(self.drift_leads_days)


def score_alert_rules(
    seeds: range,
    models: Models,
    *,
    interval_min: int,
    with_visit: bool,
    drift_pace: float,
    on_progress: Callable[[float], None],
) -> dict[AlertRule, RuleScore]:
    """Score each rule on one patient a seed. Twelve seeds in a row pair every course with every kind of therapy."""
    scores: dict[AlertRule, RuleScore] = {"lasting": RuleScore(), "daily": RuleScore()}
    for done, seed in enumerate(seeds):
        course = COURSES[seed % len(COURSES)]
        mode = MODES[seed % len(MODES)]
        # With no visit, nobody has set up adaptive therapy.
        home = simulate_home(seed, DAYS, course, interval_min, drift_pace, mode=mode if with_visit else "continuous")
        inputs = _agent_inputs(home, with_visit)
        for rule, score in scores.items():
            agent = ForecastAgent(PATIENT, ForecastSettings(alert_rule=rule))
            outputs: list[Message] = []
            for message in inputs:
                outputs += agent.handle(message, models)
            add_patient(score, home, outputs)
        on_progress(done + 1)
    return scores


def add_patient(score: RuleScore, home: SimulatedHome, outputs: list[Message]) -> None:
    """Add what the forecast agent said about one patient to a rule's score."""
    change_day = len(home.change.sizes) if home.change_day is None else home.change_day
    alerts = [output for output in outputs if isinstance(output, Alert)]
    raised = [alert for alert in alerts if alert.status == "raised"]
    score.false_episodes += sum(_day_number(home, alert) < change_day for alert in raised)
    outcomes = [_came_true(home, alert) for alert in raised]
    score.came_true += [outcome for outcome in outcomes if outcome is not None]

    forecasts = [
        output for output in outputs if isinstance(output, Forecast) and output.issued_day < home.day(change_day)
    ]
    watched = [forecast.thresholds for forecast in forecasts if forecast.thresholds]
    if not watched:
        return
    score.stable_days += (home.day(change_day) - watched[0].since).days - 1
    if home.change_day is not None:
        _add_change(score, home, home.change_day, watched[-1], alerts)


def _add_change(
    score: RuleScore, home: SimulatedHome, change_day: int, thresholds: Thresholds, alerts: list[Alert]
) -> None:
    """Add how early a shift or drift was alerted. One within the tolerance, or alerted too soon, is left out."""
    true_shares = home.true_shares_outside(thresholds.beta_min, thresholds.beta_max)
    moved = true_shares - true_shares[0]
    crossed_days = np.flatnonzero((np.abs(moved) > TOLERANCE).any(axis=1))
    if not len(crossed_days):
        return
    crossing_day = int(crossed_days[0])
    true_findings: set[tuple[Direction, Change]] = set()
    for direction, final_move in zip(DIRECTIONS, moved[-1], strict=True):
        if abs(final_move) > TOLERANCE:
            true_findings.add((direction, "more" if final_move > 0 else "less"))

    # An episode earns nothing if it was cleared before the crossing.
    cleared = [alert for alert in alerts if alert.status == "cleared"]
    withdrawn = {alert.episode for alert in cleared if _day_number(home, alert) <= crossing_day}
    alerted_days = [
        _day_number(home, alert)
        for alert in alerts
        if alert.status == "raised"
        and alert.episode not in withdrawn
        and (alert.direction, alert.change) in true_findings
    ]
    if min(alerted_days, default=math.inf) < change_day:
        return  # a false episode already said so, and luck is no warning
    delay_days = min(alerted_days, default=math.inf) - crossing_day
    if home.course == "shift":
        score.shift_delays_days.append(float(delay_days))
    else:
        score.drift_leads_days.append(float(-delay_days))
        score.drift_lengths_days.append(crossing_day - change_day + 1)


def _came_true(home: SimulatedHome, alert: Alert) -> bool | None:
    """Say whether the median share of the next 14 days was past the alert's limit. None if the record ends sooner."""
    first_day = _day_number(home, alert) + 1
    if first_day + OUTCOME_DAYS > len(home.change.sizes):
        return None
    if alert.direction == "below":
        is_outside = home.values < alert.thresholds.beta_min
        reference = alert.thresholds.share_below
    else:
        is_outside = home.values > alert.thresholds.beta_max
        reference = alert.thresholds.share_above
    days = (home.times_s - FIRST_S) // DAY_S
    next_days = np.intersect1d(days, np.arange(first_day, first_day + OUTCOME_DAYS))
    moved = _median([is_outside[days == day].mean() for day in next_days]) - reference
    if alert.change == "more":
        return moved > TOLERANCE
    return moved < -TOLERANCE


def _agent_inputs(home: SimulatedHome, with_visit: bool) -> list[Message]:
    """Return the forecast agent's input, without the waking hours' histograms, whose forecasts raise no alert."""
    contents = home_contents(PATIENT, home)
    if not with_visit:
        contents.visits = []
    return [
        message
        for message in upstream_messages([contents])
        if not isinstance(message, Histogram) or message.period == "all"
    ]


def _day_number(home: SimulatedHome, alert: Alert) -> int:
    return (alert.day - home.day(0)).days


def _mean(flags: list[bool]) -> float:
    if not flags:
        return math.nan
    return float(np.mean(flags))


def _median(numbers: list[float]) -> float:
    if not numbers:
        return math.nan
    return float(np.median(numbers))
