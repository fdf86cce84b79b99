"""Measure how often two periods of an unchanged patient are called different, and how often a true shift is found.

It also puts sham doses on real timelines. Run `python -m benchmarks.daily_life [RECORDINGS]`. Without the folder of
the recordings, it runs the simulations alone.
"""

import itertools
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from scipy import stats

from betabus.agents.status.therapy import TherapyFacts
from betabus.console.inputs.archives import open_timelines
from betabus.console.text.tables import say_table
from betabus.methods.arrays import Floats
from betabus.methods.daily_life.day_grid import Calendar
from betabus.methods.daily_life.mean_difference import mean_difference
from betabus.methods.monitoring.local_time import hour_starts_s
from betabus.methods.monitoring.waking_hours import WakingHours
from betabus.methods.units import DAY_S
from betabus.replay.contents import ReadOptions
from betabus.replay.readers.diary.diary import Diary, Mark
from betabus.replay.simulation.home import FIRST_S, SimulatedHome, simulate_home
from betabus.replay.simulation.home_beta import autoregressive
from betabus.replay.simulation.home_therapy import TherapyMode
from betabus.schemas import Visit
from betabus.schemas.settings import Settings
from betabus.streams.storage.patient_record import Values
from betabus.studies.daily_life.comparison import FALSE_ALARMS, compare_periods
from betabus.studies.daily_life.daily_measures import channel_measures
from betabus.studies.daily_life.periods import Period, Periods, change_days
from betabus.studies.daily_life.record import ChannelRecord, LifeRecord, read_life
from betabus.studies.daily_life.rhythm import event_averages, standing_out

LENGTHS = ((7, 7), (14, 14), (28, 28), (60, 60), (7, 60))  # of the two periods, in days
HEADER = ["", *(f"{first} + {second} days" for first, second in LENGTHS)]
SERIES = 1000
MEASURES = 6
PATIENTS = 200
MODES: tuple[TherapyMode, ...] = ("continuous", "dual", "proportional", "single")
CUT_DAY = 80  # the simulated visit, on day 15, lies before both periods
REAL = ("chronic/power_279_days.csv", "percept-real/a-timeline.json")
DOSE_HOURS = np.array([8, 12, 16, 20])
DOSE_JITTER_H = 0.5
SHAM_DAYS = 28
SHAMS = 200
DOSE_FACTOR = 0.7  # on power, while a dose that has an effect acts

Trial = tuple[LifeRecord, Periods]  # one comparison of two periods


def per_cent(flags: Sequence[bool]) -> str:
    return f"{100 * np.mean(flags):.1f}" if len(flags) else "-"


def autoregressive_rows(correlation: float) -> Iterator[list[str]]:
    """Yield the share called different for one AR(1) measure, for independent measures together, and with a shift."""
    random = np.random.default_rng(1)
    cells: dict[str, list[str]] = {"unchanged": [], f"{MEASURES} measures": [], "t-test": [], "shift of 2 SD": []}
    for first, second in LENGTHS:
        days = np.arange(first + second)
        series = np.array([autoregressive(random, len(days), correlation) for _ in range(SERIES)])
        differences = [mean_difference(days[:first], row[:first], days[first:], row[first:]) for row in series]
        p_values = np.array([difference.p_value for difference in differences])
        shifted = [replace(difference, estimate=difference.estimate + 2) for difference in differences]
        any_of_several = 1 - np.mean(p_values >= FALSE_ALARMS / MEASURES) ** MEASURES  # with Bonferroni's correction
        t_test = stats.ttest_ind(series[:, :first], series[:, first:], axis=1)
        cells["unchanged"].append(per_cent((p_values < FALSE_ALARMS).tolist()))
        cells[f"{MEASURES} measures"].append(f"{100 * any_of_several:.1f}")
        cells["t-test"].append(per_cent((t_test.pvalue < FALSE_ALARMS).tolist()))
        cells["shift of 2 SD"].append(per_cent([difference.p_value < FALSE_ALARMS for difference in shifted]))
    for name, row in cells.items():
        yield [f"AR(1) {correlation}, {name}", *row]


def simulated_record(home: SimulatedHome) -> LifeRecord:
    """Give the patient thresholds at the quartiles of the first two weeks, so that the time outside is compared too."""
    low, high = np.quantile(home.values[home.times_s < FIRST_S + 14 * DAY_S], [0.25, 0.75]).tolist()
    facts = TherapyFacts([Visit(patient="sim", channel="left", time=FIRST_S, beta_min=low, beta_max=high)])
    values = Values(home.times_s, home.values, home.stim_ma, home.interval_s, 0)
    calendar = Calendar(home.day(0), home.day(2 * CUT_DAY), "UTC")
    return LifeRecord("sim", [ChannelRecord("left", calendar, values, facts, WakingHours("UTC"))], [], Diary(), [])


def adjoining(day: date, first: int, second: int) -> Periods:
    """Return the period of `first` days before a day, and that of `second` days from it on."""
    return Periods(Period(day - timedelta(first), day - timedelta(1)), Period(day, day + timedelta(second - 1)))


def scaled(record: LifeRecord, since: date, factor: float) -> LifeRecord:
    """Return the record with its power multiplied by a factor from a day on."""
    channel = record.channels[0]
    is_later = channel.values.times_s >= hour_starts_s(since, channel.calendar.timezone)[0]
    values = replace(channel.values, power=np.where(is_later, factor, 1) * channel.values.power)
    return replace(record, channels=[replace(channel, values=values)])


def verdicts(trials: list[Trial], factor: float) -> list[bool]:
    """Return whether each trial that can be compared is called different, with the second period's power scaled."""
    are_different = []
    for record, periods in trials:
        verdict = compare_periods(scaled(record, periods.after.first, factor), periods, []).verdict
        if verdict != "not-compared":
            are_different.append(verdict == "different")
    return are_different


def t_tests(trials: list[Trial]) -> list[bool]:
    """Return the verdicts of Student's t-test on the daily medians of waking power alone."""
    are_different = []
    for record, periods in trials:
        measures = channel_measures(record.channels[0], periods)[0]
        if not measures:
            continue
        waking = measures[0]
        if min(len(waking.before.days), len(waking.after.days)) > 1:
            t_test = stats.ttest_ind(waking.before.values, waking.after.values)
            are_different.append(bool(t_test.pvalue < FALSE_ALARMS))
    return are_different


def trial_rows(name: str, by_length: list[list[Trial]]) -> Iterator[list[str]]:
    """Yield the table's rows for one source of trials, given its trials for each of `LENGTHS`."""
    unchanged = [verdicts(trials, 1) for trials in by_length]
    yield [f"{name}, compared", *(str(len(compared)) for compared in unchanged)]
    yield [f"{name}, unchanged", *map(per_cent, unchanged)]
    yield [f"{name}, t-test", *(per_cent(t_tests(trials)) for trials in by_length)]
    for factor in (1.5, 2):
        yield [f"{name}, power × {factor}", *(per_cent(verdicts(trials, factor)) for trials in by_length)]


def unchanged_cuts(record: LifeRecord, first: int, second: int) -> list[Trial]:
    """Cut on every day with no change of therapy in either period. The cuts overlap."""
    changes = change_days(record)
    days = record.channels[0].calendar.days
    trials = []
    for day in days[first : max(len(days) - second + 1, 0)]:
        periods = adjoining(day, first, second)
        if not any(periods.before.first <= change <= periods.after.last for change in changes):
            trials.append((record, periods))
    return trials


def sham_dose_row(name: str, record: LifeRecord) -> list[str]:
    """Put doses with no effect on four weeks, and then let them lower power by 30 % from 0.5 to 2 hours after."""
    random = np.random.default_rng(2)
    channel = record.channels[0]
    times_s = channel.values.times_s
    detections: dict[float, list[bool]] = {1: [], DOSE_FACTOR: []}  # by the dose's factor on power
    plain_averages: list[float] = []  # of log10 power after sham doses, with the daily rhythm left in
    for start in random.integers(len(channel.calendar.days) - SHAM_DAYS, size=SHAMS):
        days = channel.calendar.days[start : start + SHAM_DAYS]
        usual_s = np.ravel([hour_starts_s(day, channel.calendar.timezone)[DOSE_HOURS] for day in days])
        doses_s: Floats = np.sort(usual_s + 3600 * random.normal(0, DOSE_JITTER_H, len(usual_s)))
        since_dose_h = (times_s - doses_s[np.searchsorted(doses_s, times_s) - 1]) / 3600
        is_acting = (since_dose_h > 0.25) & (since_dose_h < 2.25)
        for factor, detected in detections.items():
            power = channel.values.power * np.where(is_acting, factor, 1)
            dosed = replace(channel, values=replace(channel.values, power=power))
            averages = event_averages(dosed, [Mark(time_s, "medication") for time_s in doses_s.tolist()])
            if averages and averages[0].average:
                detected.extend(standing_out(averages))
                if factor == 1:
                    plain_averages.append(float(averages[0].average.plain[3:7].mean()))
    plain_change = 10 ** np.median(plain_averages) - 1
    return [name, *map(per_cent, detections.values()), f"{100 * plain_change:+.0f}"]


def simulated_trials() -> list[list[Trial]]:
    """Return a trial of each stable simulated patient, for each of `LENGTHS`."""
    homes = [simulate_home(seed, 2 * CUT_DAY, "stable", 10, mode=MODES[seed % len(MODES)]) for seed in range(PATIENTS)]
    records = [simulated_record(home) for home in homes]
    by_length = []
    for first, second in LENGTHS:
        periods = adjoining(homes[0].day(CUT_DAY), first, second)
        by_length.append([(record, periods) for record in records])
    return by_length


def main() -> None:
    rows: list[list[str]] = []
    for correlation in (0, 0.5, 0.8, 0.9):
        rows += autoregressive_rows(correlation)
    rows += trial_rows("Simulated", simulated_trials())
    shams = []
    for folder, name in itertools.product(sys.argv[1:], REAL):
        path = Path(folder, name)
        with open_timelines([path], ReadOptions(), None, Settings()) as archive:
            record = read_life(archive, archive.patients()[0])
        rows += trial_rows(path.stem, [unchanged_cuts(record, first, second) for first, second in LENGTHS])
        shams.append(sham_dose_row(path.stem, record))
    say_table(HEADER, rows)
    say_table(["Doses", "Found if sham (%)", "Found if −30 % (%)", "Plain average of shams (%)"], shams)


if __name__ == "__main__":
    main()
