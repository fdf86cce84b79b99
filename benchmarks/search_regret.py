"""How good a setting each search finds: `python -m benchmarks.search_regret [PATIENTS] [--optuna] [--plot]`.

Regret is the named setting's true beta minus the best setting's, in points of baseline beta.
Every search meets the same noise in the same trial. Optuna needs the `bench` and `train` extras.
The plot of regret against trials goes to search-regret.html.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Sequence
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
MARKS = (10, 15, 20, 25, 30, 35, 40, 50, 60, 70, 83)
ALL_SETTINGS = np.array([[hz, us, 2, 0] for hz in range(40, 152) for us in range(60, 121)], np.float64)
COLOURS = {"betabus": BLUE, "thesis preset": ORANGE, "Optuna GP": GREEN, "random": GREY}
OUR_PICK = ", our model naming"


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
    entry = record.next_entry
    beta, setting = patient.measure(entry, row), None if row is None else record.setting(row)
    record.add(Trial(patient="sim", search=record.name, entry=entry, setting=setting, beta=beta))
    return beta


def run_ours(patient: SimulatedResponse, strategy: Strategy = "adaptive") -> SearchRecord:
    record = new_record(strategy, patient.seed)
    while (step := STRATEGIES[strategy].next_step(Search(record).state())).phase != "done":
        try_setting(record, patient, step.setting)
    return record


def run_random(patient: SimulatedResponse) -> SearchRecord:
    record = new_record("adaptive", patient.seed)
    for row in np.random.default_rng(patient.seed).choice(ALL_SETTINGS, MARKS[-1]):
        try_setting(record, patient, row)
    return record


def run_optuna(patient: SimulatedResponse) -> SearchRecord:
    """With its defaults, and in log beta like ours. It spends no trial on baselines."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    record = new_record("adaptive", patient.seed)

    def objective(trial: optuna.Trial) -> float:
        row = np.array([trial.suggest_int("hz", 40, 151), trial.suggest_int("us", 60, 120), 2.0, 0])
        return float(np.log(try_setting(record, patient, row)))

    optuna.create_study(sampler=optuna.samplers.GPSampler(seed=patient.seed)).optimize(objective, n_trials=40)
    return record


def regrets(
    name: str, record: SearchRecord, patient: SimulatedResponse, marks: Sequence[int]
) -> dict[str, list[float]]:
    """At each mark. The others name their lowest trial; they are scored again with our model naming the best."""
    curves: dict[str, list[float]] = {}
    best = np.exp(patient.effect(ALL_SETTINGS).min())
    for mark in (each for each in marks if each <= max(len(record.trials), 40)):
        state = Search(SearchRecord("sim", record.name, record.plan, record.entries[:mark])).state()
        picks = {name: STRATEGIES["thesis"].leader(state), name + OUR_PICK: state.ranking.settings[0]}
        if name == "betabus":
            picks = {
                name: STRATEGIES["adaptive"].leader(state) if mark >= len(record.trials) else state.ranking.settings[0]
            }
        for label, pick in picks.items():
            assert pick is not None
            curves.setdefault(label, []).append(100 * (np.exp(patient.effect(pick[np.newaxis])[0]) - best))
    return curves


def suggestion_time_s() -> float:
    record = new_record("adaptive", 0)
    record.plan = msgspec.structs.replace(record.plan, max_trials=150)
    for number, row in enumerate(np.random.default_rng(0).choice(ALL_SETTINGS, 100)):
        try_setting(record, SimulatedResponse.draw(0, "bowl"), row if number % 12 else None)
    began_s = time.process_time()
    suggest(Search(record))
    return time.process_time() - began_s


def with_error(values: Floats) -> str:
    return f"{values.mean():.1f} ± {values.std(ddof=1) / np.sqrt(len(values)):.1f}"


def main(patients: int, with_optuna: bool, with_plot: bool) -> None:
    marks = MARKS if with_plot else (40, 83)
    searches: dict[str, Callable[[SimulatedResponse], SearchRecord]] = {
        "betabus": run_ours,
        "thesis preset": lambda patient: run_ours(patient, "thesis"),
        "random": run_random,
    }
    if with_optuna:
        searches["Optuna GP"] = run_optuna
    curves: dict[str, list[list[float]]] = {}
    claims: dict[bool, list[bool]] = {True: [], False: []}
    covered, shapes = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + patients):
        shape = SHAPES[seed % len(SHAPES)]
        patient = SimulatedResponse.draw(seed, shape)
        record = run_ours(patient)
        leader = suggest(Search(record)).leader
        assert leader is not None
        claims[shape == "flat"].append(leader.distinguishable)
        if shape != "flat":  # where every setting has no regret
            truth = np.exp(patient.effect(record.rows([leader.setting]))[0])
            covered.append(leader.effect.interval[0] <= truth <= leader.effect.interval[1])
            shapes.append(shape)
            for name, search in searches.items():
                for label, curve in regrets(
                    name, record if name == "betabus" else search(patient), patient, marks
                ).items():
                    curves.setdefault(label, []).append(curve)

    ours, rows = np.array(curves["betabus"])[:, -1], []
    figure = new_figure("Trials", "Mean regret (points of baseline beta)", height=480)
    for label, each in curves.items():
        table, name = np.array(each), label.removesuffix(OUR_PICK)
        line = {"color": COLOURS[name], "dash": "solid" if name == label else "dot"}
        figure.add_scatter(x=marks[: table.shape[1]], y=table.mean(axis=0), name=label, line=line, mode="lines")
        for at in sorted({marks.index(40), table.shape[1] - 1}):
            by_shape = [f"{table[np.array(shapes) == shape, at].mean():.1f}" for shape in SHAPES[:-1]]
            rows.append([label, str(marks[at]), with_error(table[:, at]), with_error(table[:, at] - ours), *by_shape])
    if with_plot:
        figure.update_yaxes(rangemode="tozero").write_html(Path("search-regret.html"))
    say_table(["Search", "Trials", "Regret", "Above ours", *SHAPES[:-1]], rows)
    print(f"Improvement claimed: {sum(claims[True])} of {len(claims[True])} flat responses, ", end="")
    print(f"{sum(claims[False])} of {len(claims[False])} others. The 90 % interval held {np.mean(covered):.0%}.")
    print(f"A suggestion at 100 trials took {suggestion_time_s():.2f} s of one core.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("patients", nargs="?", type=int, default=100)
    parser.add_argument("--optuna", action="store_true")
    parser.add_argument("--plot", action="store_true")
    arguments = parser.parse_args()
    main(arguments.patients, arguments.optuna, arguments.plot)
