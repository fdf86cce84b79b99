"""How the alert rules do on simulated patients whose true course is known."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from betabus.agents.base import Models
from betabus.agents.forecast.agent import ForecastAgent
from betabus.replay.simulation.home import Course, SimulatedHome, simulate_home
from betabus.replay.simulation.patients import home_contents
from betabus.schemas import Alert, Forecast, ForecastSettings, Histogram, Message, Thresholds
from betabus.schemas.forecasts import AlertRule
from betabus.studies.forecasting.daily_data import upstream_messages

DAYS = 180
COURSES: tuple[Course, ...] = ("stable", "shift", "drift")
IN_TIME_DAYS = 3


@dataclass
class RuleScore:
    stable_days: int = 0
    false_episodes: int = 0
    shift_delays_days: list[float] = field(default_factory=list)  # 0: on the shift's first day; inf: never
    drift_leads_days: list[float] = field(default_factory=list)
    drift_lengths_days: list[int] = field(default_factory=list)  # from its start to the crossing

    @property
    def false_episodes_per_180_days(self) -> float:
        return 180 * self.false_episodes / max(self.stable_days, 1)

    @property
    def shifts_in_time(self) -> float:
        """Alerted on the shift's first, second or third day."""
        return float(np.mean(np.array(self.shift_delays_days) < IN_TIME_DAYS))

    @property
    def median_drift_lead_days(self) -> float:
        return float(np.median(self.drift_leads_days))


def score_alert_rules(
    seeds: range,
    models: Models,
    interval_min: int,
    with_visit: bool,
    drift_pace: float,
    on_progress: Callable[[float], None],
) -> dict[AlertRule, RuleScore]:
    scores: dict[AlertRule, RuleScore] = {"lasting": RuleScore(), "daily": RuleScore()}
    for done, seed in enumerate(seeds):
        home = simulate_home(seed, DAYS, COURSES[seed % len(COURSES)], interval_min, drift_pace)
        contents = home_contents("sim-study", home)
        contents.visits = contents.visits if with_visit else []
        stream = [m for m in upstream_messages([contents]) if not isinstance(m, Histogram) or m.period == "all"]
        for rule, score in scores.items():
            agent = ForecastAgent("sim-study", ForecastSettings(alert_rule=rule))
            _add_patient(score, home, [output for message in stream for output in agent.handle(message, models)])
        on_progress(done + 1)
    return scores


def _add_patient(score: RuleScore, home: SimulatedHome, outputs: list[Message]) -> None:
    limits: list[Thresholds] = [m.thresholds for m in outputs if isinstance(m, Forecast) and m.thresholds]
    alerts = [((m.day - home.day(0)).days, m) for m in outputs if isinstance(m, Alert)]
    change_day = DAYS if home.change_day is None else home.change_day
    score.stable_days += change_day - (limits[0].since - home.day(0)).days - 1
    score.false_episodes += sum(alert.status == "raised" for day, alert in alerts if day < change_day)

    true_shares = home.true_shares_outside(limits[-1].beta_min, limits[-1].beta_max)
    crossings = np.argwhere(true_shares - true_shares[0] > ForecastSettings().tolerance)
    if not len(crossings):
        return
    crossing_day, side = crossings[0]
    # An episode earns nothing for days before the change, nor if it was cleared before the crossing.
    withdrawn = {alert.episode for day, alert in alerts if alert.status == "cleared" and day <= crossing_day}
    told = [
        day
        for day, alert in alerts
        if day >= change_day
        and alert.status != "cleared"
        and alert.episode not in withdrawn
        and (alert.direction, alert.change) == (("below", "above")[side], "more")
    ]
    delay_days = min(told, default=np.inf) - crossing_day
    if home.course == "shift":
        score.shift_delays_days.append(float(delay_days))
    else:
        score.drift_leads_days.append(float(-delay_days))
        score.drift_lengths_days.append(int(crossing_day - change_day + 1))
