"""Compare the predicted time at each amplitude limit with what happens: `python -m benchmarks.whatif_accuracy [N]`.

Each simulated patient has two weeks of continuous stimulation, from whose ten-minute means the prediction is made, and
then a week of adaptive stimulation. The prediction is scored against three truths:

- "Simulator": the home simulator's controller steps once a minute, and the method is given the exact response.
- "Harder": the controller steps as a device does, on fluctuations and a response that are not of the method's kind.
  The method has to measure both in a short stream.
- "Harder, same days": the harder truth is predicted from the very days that it ran on, as they would have been under
  continuous stimulation. That leaves the method's own error, without the difference between one week and the next.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import signal, special

from betabus.methods.arrays import Floats
from betabus.methods.monitoring.controllers import (
    AdaptiveController,
    Continuous,
    ResponseCurve,
    SingleThreshold,
    run_controller,
)
from betabus.methods.monitoring.local_time import WAKING_HOURS
from betabus.methods.monitoring.loop_checks import LimitUse
from betabus.methods.titration.intervals import estimate_mean
from betabus.methods.units import DAY_S
from betabus.methods.whatif.fluctuations import MEAN_S, measure_spread
from betabus.methods.whatif.replay import replay_power
from betabus.methods.whatif.response import fit_response, response_trend
from betabus.replay.simulation import home_therapy
from betabus.replay.simulation.home import FIRST_S, simulate_home
from betabus.replay.simulation.home_beta import autoregressive
from betabus.replay.simulation.home_changes import excursion_log_power
from betabus.replay.simulation.home_therapy import FIRST_AMPLITUDE_MA, STEP_S, VISIT_DAY, VISIT_MINUTE, TherapyMode
from betabus.studies.whatif.loop import MIN_DAYS

MODES: tuple[TherapyMode, ...] = ("dual", "single", "proportional")
TRUTHS = ("Simulator", "Harder", "Harder, same days")
LIMITS_MA = (home_therapy.AMPLITUDE_MIN_MA, home_therapy.AMPLITUDE_MAX_MA)
FIRST_SEED = 21_000
DAYS = VISIT_DAY + 8
FINE_STEP_S = 0.1
STREAM_MA = (0.0, 1.0, 2.0, 2.6, 3.2)
HOLD_S = 60.0
PREDICTORS = ("Beyond thresholds", "Open loop", "Closed, means only", "Replay")
NEAR_RANGE = 0.01  # a truth this near the range counts as inside, since both are printed in whole percent


class Knowledge(NamedTuple):
    """`Knowledge` is what the method is told about a patient. Without a response, the loop stays open."""

    response: ResponseCurve | None
    spread: float


class Outcome(NamedTuple):
    """An `Outcome` holds three figures: the shares of time at each limit, and the energy against continuous therapy."""

    truth: Floats
    predicted: Floats  # a row for each of `PREDICTORS`
    is_in_range: Floats
    is_closed: bool


@dataclass(frozen=True)
class HarderPatient:
    """A `HarderPatient` has log-normal bursts and slow waves in power, and a sigmoid response down to a floor."""

    factors: Floats  # on power, every `FINE_STEP_S`
    response: ResponseCurve

    def amplitudes_ma(self, controller: AdaptiveController, minute_power: Floats) -> Floats:
        """Return the amplitude at each step of the controller, when it runs on the fluctuating power."""
        power = self.factors.reshape(len(minute_power), -1) * minute_power[:, np.newaxis]
        step_s = min(controller.average_s, 1.2)  # the proportional controller's minute is a sliding one here
        means = power.reshape(-1, round(step_s / FINE_STEP_S)).mean(axis=1)
        return run_controller(controller, means, step_s, self.response).amplitude_ma

    def measured(self, random: np.random.Generator) -> Knowledge:
        """Stream three-second means while the amplitude is stepped up, and measure what the method needs."""
        stim_ma = np.repeat(STREAM_MA, round(HOLD_S / FINE_STEP_S))
        memory = np.exp(-FINE_STEP_S / self.response.lag_s)
        gains = self.response.gain(signal.lfilter([1 - memory], [1, -memory], stim_ma))
        first = random.integers(len(self.factors) - len(gains))
        block = round(MEAN_S / FINE_STEP_S)
        means = (gains * self.factors[first : first + len(gains)]).reshape(-1, block).mean(axis=1)
        spread = measure_spread([(MEAN_S * np.arange(1.0, len(means) + 1), means, stim_ma[::block])])
        estimates = [estimate_mean(hold[1:], HOLD_S - MEAN_S) for hold in means.reshape(len(STREAM_MA), -1)]
        powers = [estimate for estimate in estimates if estimate]
        response = fit_response(STREAM_MA, powers) if response_trend(powers) == "falls" else None
        return Knowledge(response, spread or 0.0)


def draw_harder_patient(random: np.random.Generator, minutes: int) -> HarderPatient:
    """Draw a patient whose three-second means have the spread of the real streams, and correlate at up to 0.3."""
    steps = round(minutes * STEP_S / FINE_STEP_S)
    bursts = random.uniform(0.45, 0.65) * autoregressive(random, steps, np.exp(-FINE_STEP_S / 0.25))
    waves = random.uniform(0.0, 0.22) * autoregressive(random, steps, np.exp(-FINE_STEP_S / random.uniform(3, 10)))
    factors = np.exp(bursts + waves)

    amplitudes_ma = np.linspace(0, LIMITS_MA[1], 17)
    floor, middle_ma, width_ma = random.uniform((0.25, 1.5, 0.15), (0.7, 3.0, 0.5))
    gains = floor + (1 - floor) * special.expit((middle_ma - amplitudes_ma) / width_ma)
    gains /= np.interp(FIRST_AMPLITUDE_MA, amplitudes_ma, gains)
    lag_s = random.uniform(0.5, 20)
    response = ResponseCurve(amplitudes_ma=tuple(amplitudes_ma), gains=tuple(gains), lag_s=lag_s)
    return HarderPatient(factors / factors.mean(), response)


def outcomes(seed: int) -> Iterator[tuple[str, str, Outcome]]:
    """Yield the truth's name, the mode and the outcome, for one patient."""
    home = simulate_home(seed, DAYS, interval_min=10, mode="continuous")
    logged = home.values[home.times_s + home.interval_s <= FIRST_S + STEP_S * VISIT_MINUTE]
    power = 10 ** (home.ordinary.log_power + excursion_log_power(home.excursions, home.ordinary.awake))
    week = power[-7:].ravel()

    random = np.random.default_rng([seed, 21])
    harder = draw_harder_patient(random, len(week))
    measured = harder.measured(random)
    same_days = (week * harder.factors.reshape(len(week), -1).mean(axis=1)).reshape(-1, 10).mean(axis=1)
    linear = home.stimulator.response
    exact = ResponseCurve(amplitudes_ma=LIMITS_MA, gains=tuple(linear.gain(np.array(LIMITS_MA))), lag_s=linear.lag_s)
    for mode in MODES:
        controller = home_therapy.program(mode, power, home.ordinary, 10)
        assert not isinstance(controller, Continuous)
        by_minute_ma = run_controller(controller, week, STEP_S, linear).amplitude_ma
        yield "Simulator", mode, _compare(controller, logged, Knowledge(exact, 0.0), by_minute_ma)
        true_ma = harder.amplitudes_ma(controller, week)
        yield "Harder", mode, _compare(controller, logged, measured, true_ma)
        yield "Harder, same days", mode, _compare(controller, same_days, measured, true_ma)


def _compare(controller: AdaptiveController, logged: Floats, known: Knowledge, true_ma: Floats) -> Outcome:
    """Predict from the logged means with each of `PREDICTORS`, and set that beside the true amplitudes' figures."""
    use = LimitUse.of(true_ma, LIMITS_MA)
    truth = np.array([use.at_min, use.at_max, np.mean(true_ma**2) / FIRST_AMPLITUDE_MA**2])
    open_loop = Knowledge(None, known.spread)
    means_only = Knowledge(known.response, 0.0)
    replays = []
    for response, spread in (open_loop, means_only, known):
        replay = replay_power(controller, logged, 600, stim_ma=FIRST_AMPLITUDE_MA, response=response, spread=spread)
        summary = replay.summary()
        replays.append([summary.at_min, summary.at_max, summary.energy(FIRST_AMPLITUDE_MA)])
    values, lows, highs = np.array(replays).transpose(2, 0, 1)
    is_in_range = (lows[-1] - NEAR_RANGE <= truth) & (truth <= highs[-1] + NEAR_RANGE)
    return Outcome(truth, np.vstack([_baseline(controller, logged), values]), is_in_range, known.response is not None)


def _baseline(controller: AdaptiveController, logged: Floats) -> Floats:
    """Take the amplitude to be at a limit while a value is beyond its threshold, and midway otherwise."""
    if isinstance(controller, SingleThreshold):
        lower = upper = controller.threshold
    else:
        lower = controller.beta_min
        upper = controller.beta_max
    amplitudes_ma = np.select([logged < lower, logged > upper], LIMITS_MA, np.mean(LIMITS_MA))
    energy = np.mean(amplitudes_ma**2) / FIRST_AMPLITUDE_MA**2
    return np.array([np.mean(logged < lower), np.mean(logged > upper), energy])


def print_table(patients: int) -> None:
    """Print each predictor's errors as a Markdown table."""
    by_case = defaultdict(list)
    for seed in range(FIRST_SEED, FIRST_SEED + patients):
        for truth, mode, outcome in outcomes(seed):
            by_case[truth, mode].append(outcome)
    print(f"Mean absolute error (mean error) in percentage points, on {patients} simulated patients")
    print(f"| Truth | Mode | Figure | Happened | {' | '.join(PREDICTORS)} | Replay, 90th percentile | In its range |")
    print("|---" * (len(PREDICTORS) + 6) + "|")
    for truth, mode in product(TRUTHS, MODES):
        case = by_case[truth, mode]
        for column, figure in enumerate(("At Amin", "At Amax", "Energy")):
            happened = np.array([outcome.truth[column] for outcome in case])
            predicted = np.array([outcome.predicted[:, column] for outcome in case])
            errors = 100 * (predicted.T - happened)  # a row for each predictor
            cells = [truth, mode, figure, f"{100 * happened.mean():.0f} %"]
            cells += [f"{np.abs(row).mean():.1f} ({row.mean():+.1f})" for row in errors]
            cells.append(f"{np.percentile(np.abs(errors[-1]), 90):.1f}")
            in_range = np.mean([outcome.is_in_range[column] for outcome in case])
            cells.append("" if truth == "Simulator" else f"{100 * in_range:.0f} %")
            print(f"| {' | '.join(cells)} |")
    closed = sum(outcome.is_closed for outcome in by_case["Harder", "dual"])
    print(f"Under the harder truth, the stream closed the loop for {closed} of {patients} patients.")


def print_false_responses(patients: int) -> None:
    """Count how often the days of a timeline show a fall of power, after a change of amplitude that had no effect."""
    falls = dict.fromkeys((MIN_DAYS, 14, 28), 0)
    for seed in range(FIRST_SEED, FIRST_SEED + patients):
        home = simulate_home(seed, 2 * max(falls), interval_min=10, mode="continuous")
        day_of, second_of_day = np.divmod(home.times_s - FIRST_S, DAY_S)
        is_waking = np.isin(second_of_day // 3600, WAKING_HOURS)
        waking_days = np.unique(day_of[is_waking])
        medians = np.array([np.median(home.values[is_waking & (day_of == day)]) for day in waking_days])
        for days in falls:
            estimates = [estimate_mean(half, len(half)) for half in np.array_split(medians[: 2 * days], 2)]
            if response_trend([estimate for estimate in estimates if estimate]) == "falls":
                falls[days] += 1
    for days, count in falls.items():
        print(f"With {days} days at each amplitude and no response, a fall is found in {count} of {patients} patients.")


if __name__ == "__main__":
    patient_count = int(sys.argv[1]) if sys.argv[1:] else 40
    print_table(patient_count)
    print_false_responses(5 * patient_count)
