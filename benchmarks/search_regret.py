"""Score the setting that each search finds: `python -m benchmarks.search_regret [PATIENTS] [--optuna] [--plot]`.

Regret is the named setting's true beta minus the best setting's, in points of baseline beta.
Every search meets the same noise in the same trial. Optuna needs the `bench` and `train` extras.
The plot of regret against trials goes to search-regret.html.
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np

from betabus.agents.search.record import SearchRecord
from betabus.agents.search.search import Search
from betabus.agents.search.suggestions import STRATEGIES, suggest
from betabus.console.text.tables import say_table
from betabus.methods.arrays import Floats
from betabus.replay.simulation.response import SHAPES, SimulatedResponse
from betabus.schemas import Bounds, Contact, SearchPlan, Trial
from betabus.schemas.search_plan import Strategy
from betabus.studies.report.parts.section import BLUE, GREEN, GREY, ORANGE, new_figure

FIRST_SEED = 80_000  # the search was tuned on seeds below 1000
MARKS = (10, 15, 20, 25, 30, 35, 40, 50, 60, 70, 83)  # the numbers of trials at which regret is plotted
COMPARED_TRIALS = 40  # every search is scored after this many, and Optuna stops there
# A setting is a rate, a pulse width, an amplitude and a contact's number.
ALL_SETTINGS = np.array(list(itertools.product(range(40, 152), range(60, 121), [2], [0])), np.float64)
COLOURS = {"betabus": BLUE, "thesis preset": ORANGE, "Optuna GP": GREEN, "random": GREY}
OUR_PICK = ", our model naming"

Searcher = Callable[[SimulatedResponse], SearchRecord]


@dataclass
class Results:
    """`Results` collects the outcomes of all patients. One whose response is flat counts only in `flat_claims`."""

    curves: dict[str, list[list[float]]] = field(default_factory=dict)  # by search: each patient's regret at each mark
    shapes: list[str] = field(default_factory=list)
    claims: list[bool] = field(default_factory=list)  # whether our search claimed an improvement
    flat_claims: list[bool] = field(default_factory=list)
    covered: list[bool] = field(default_factory=list)  # whether our leader's interval held the truth


def new_record(strategy: Strategy, seed: int) -> SearchRecord:
    plan = SearchPlan(
        frequency_hz=Bounds(40, 151, 1),
        pulse_width_us=Bounds(60, 120, 1),
        amplitude_ma=Bounds(2, 2, 0.1),
        contacts=(Contact("0", 6.0),),
        strategy=strategy,
        seed=seed,
    )
    return SearchRecord("sim", "benchmark", plan)


def try_setting(record: SearchRecord, patient: SimulatedResponse, row: Floats | None) -> float:
    """Measure beta at a setting, or without stimulation for None. Record the trial, and return its beta."""
    entry = record.next_entry
    beta = patient.measure(entry, row)
    setting = None if row is None else record.setting(row)
    record.add(Trial(patient="sim", search=record.name, entry=entry, setting=setting, beta=beta))
    return beta


def run_ours(patient: SimulatedResponse, strategy: Strategy = "adaptive") -> SearchRecord:
    record = new_record(strategy, patient.seed)
    while True:
        step = STRATEGIES[strategy].next_step(Search(record).state())
        if step.phase == "done":
            return record
        try_setting(record, patient, step.setting)


def run_random(patient: SimulatedResponse) -> SearchRecord:
    record = new_record("adaptive", patient.seed)
    for row in np.random.default_rng(patient.seed).choice(ALL_SETTINGS, MARKS[-1]):
        try_setting(record, patient, row)
    return record


def run_optuna(patient: SimulatedResponse) -> SearchRecord:
    """Search with Optuna's Gaussian process at its defaults, in log beta like ours. It spends no trial on baselines."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    record = new_record("adaptive", patient.seed)

    def objective(trial: optuna.Trial) -> float:
        row = np.array([trial.suggest_int("hz", 40, 151), trial.suggest_int("us", 60, 120), 2.0, 0])
        return float(np.log(try_setting(record, patient, row)))

    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=patient.seed))
    study.optimize(objective, n_trials=COMPARED_TRIALS)
    return record


def regrets(
    name: str, record: SearchRecord, patient: SimulatedResponse, marks: Sequence[int]
) -> dict[str, list[float]]:
    """Return a search's regret after each mark's number of trials, by the label of its curve.

    The other searches name the setting of their lowest trial. They get a second curve, with our model naming the best.
    """
    curves: dict[str, list[float]] = {}
    best = np.exp(patient.effect(ALL_SETTINGS).min())
    for mark in marks:
        if mark > max(len(record.trials), COMPARED_TRIALS):
            continue
        state = Search(SearchRecord("sim", record.name, record.plan, record.entries[:mark])).state()
        picks: dict[str, Floats | None]
        if name != "betabus":
            picks = {name: STRATEGIES["thesis"].leader(state), name + OUR_PICK: state.ranking.settings[0]}
        elif mark >= len(record.trials):
            picks = {name: STRATEGIES["adaptive"].leader(state)}
        else:
            picks = {name: state.ranking.settings[0]}
        for label, pick in picks.items():
            assert pick is not None
            curves.setdefault(label, []).append(100 * (np.exp(patient.effect(pick[np.newaxis])[0]) - best))
    return curves


def suggestion_time_s() -> float:
    """Return the processor time of one suggestion after 100 trials, of which every twelfth is a baseline."""
    record = new_record("adaptive", 0)
    record.plan = msgspec.structs.replace(record.plan, max_trials=150)
    for number, row in enumerate(np.random.default_rng(0).choice(ALL_SETTINGS, 100)):
        try_setting(record, SimulatedResponse.draw(0, "bowl"), row if number % 12 else None)
    began_s = time.process_time()
    suggest(Search(record))
    return time.process_time() - began_s


def with_error(values: Floats) -> str:
    """Word the mean with its standard error."""
    return f"{values.mean():.1f} ± {values.std(ddof=1) / np.sqrt(len(values)):.1f}"


def run_searches(patients: int, others: dict[str, Searcher], marks: Sequence[int]) -> Results:
    """Run our search on each simulated patient, and the others wherever the response is not flat."""
    results = Results()
    for seed in range(FIRST_SEED, FIRST_SEED + patients):
        shape = SHAPES[seed % len(SHAPES)]
        patient = SimulatedResponse.draw(seed, shape)
        record = run_ours(patient)
        leader = suggest(Search(record)).leader
        assert leader is not None
        if shape == "flat":  # no setting has any regret
            results.flat_claims.append(leader.distinguishable)
            continue
        truth = np.exp(patient.effect(record.rows([leader.setting]))[0])
        results.claims.append(leader.distinguishable)
        results.covered.append(leader.effect.interval[0] <= truth <= leader.effect.interval[1])
        results.shapes.append(shape)
        curves = regrets("betabus", record, patient, marks)
        for name, search in others.items():
            curves |= regrets(name, search(patient), patient, marks)
        for label, curve in curves.items():
            results.curves.setdefault(label, []).append(curve)
    return results


def plot_regret(results: Results, marks: Sequence[int]) -> None:
    figure = new_figure("Trials", "Mean regret (points of baseline beta)", height=480)
    for label, curves in results.curves.items():
        table = np.array(curves)
        name = label.removesuffix(OUR_PICK)
        line = {"color": COLOURS[name], "dash": "solid" if name == label else "dot"}
        figure.add_scatter(x=marks[: table.shape[1]], y=table.mean(axis=0), name=label, line=line, mode="lines")
    figure.update_yaxes(rangemode="tozero").write_html(Path("search-regret.html"))


def print_regret(results: Results, marks: Sequence[int]) -> None:
    """Print each search's regret after `COMPARED_TRIALS` and at its end, for all patients and by shape."""
    ours = np.array(results.curves["betabus"])[:, -1]
    shapes = np.array(results.shapes)
    rows = []
    for label, curves in results.curves.items():
        table = np.array(curves)
        for column in sorted({marks.index(COMPARED_TRIALS), table.shape[1] - 1}):
            regret = table[:, column]
            by_shape = [f"{regret[shapes == shape].mean():.1f}" for shape in SHAPES[:-1]]
            rows.append([label, str(marks[column]), with_error(regret), with_error(regret - ours), *by_shape])
    say_table(["Search", "Trials", "Regret", "Above ours", *SHAPES[:-1]], rows)


def main(patients: int, with_optuna: bool, with_plot: bool) -> None:
    marks = MARKS if with_plot else (COMPARED_TRIALS, MARKS[-1])
    others: dict[str, Searcher] = {"thesis preset": lambda patient: run_ours(patient, "thesis"), "random": run_random}
    if with_optuna:
        others["Optuna GP"] = run_optuna
    results = run_searches(patients, others, marks)
    if with_plot:
        plot_regret(results, marks)
    print_regret(results, marks)
    print(
        f"Improvement claimed: {sum(results.flat_claims)} of {len(results.flat_claims)} flat responses, "
        f"{sum(results.claims)} of {len(results.claims)} others. The 90 % interval held {np.mean(results.covered):.0%}."
    )
    print(f"A suggestion at 100 trials took {suggestion_time_s():.2f} s of one core.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("patients", nargs="?", type=int, default=100)
    parser.add_argument("--optuna", action="store_true")
    parser.add_argument("--plot", action="store_true")
    arguments = parser.parse_args()
    main(arguments.patients, arguments.optuna, arguments.plot)
