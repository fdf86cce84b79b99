"""`betabus search` as an operator meets it."""

import asyncio
import re
import subprocess
import threading

import pandas as pd
import pytest

from betabus.agents.search import agent
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import SearchOpen, Suggestion, Topic, Trial
from betabus.streams.kafka.publisher import publish_all
from betabus.streams.model_store import ModelStore
from betabus.streams.storage.archive import open_archive
from betabus.streams.worker.host import run_worker
from betabus.studies.report.search.section import search_section
from tests.agents.search.test_search import LABELS, plan
from tests.streams.kafka.helpers import read, wait_until
from tests.streams.services import worker
from tests.support import BETABUS, betabus, lfp_messages, of_type, on

BOUNDS = ["--frequency-hz", "60:180", "--pulse-width-us", "60:120", "--amplitude-ma", "1:3", "--contact", "=1:6"]
SEARCH = ["search", "--patient", "p"]


def suggestions(printed):
    return re.findall(r"Trial \d+ of .*\n.*\n.*", printed)


class Operator:
    def __init__(self, *arguments):
        command = [*BETABUS, *SEARCH, *map(str, arguments)]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def answer(self, question, text=None):
        """Everything printed up to the question."""
        printed = ""
        while question not in printed:
            line = self.process.stdout.readline()
            assert line, printed
            printed += line
        if text is not None:
            print(text, file=self.process.stdin, flush=True)
        return printed

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()


def test_a_killed_search_goes_on_as_it_would_have_and_is_exported(tmp_path):
    values = [f"{30 - 7 * (n % 3) - n / 2} {n % 4}".replace(".", ",") for n in range(16)]
    whole = betabus(*SEARCH, *BOUNDS, "--archive", tmp_path / "a", input="".join(f"\n{each}\n" for each in values))
    with Operator(*BOUNDS, "--archive", tmp_path / "b") as operator:
        for value in values[:14]:
            operator.answer("Enter once", "")
            operator.answer("Beta", value)
        operator.answer("Enter once")
    rest = "".join(f"\n{each}\n" for each in values[14:]) + "c\n200 60 3\ny\n5\nu\ns\nl\nq\n"
    resumed = betabus(*SEARCH, "--archive", tmp_path / "b", input=rest).stdout
    assert suggestions(resumed)[:3] == suggestions(whole.stdout)[14:]
    assert "is outside the bounds" in resumed

    betabus(*SEARCH, "--archive", tmp_path / "b", "--export", tmp_path / "t.csv")
    refusal = betabus(*SEARCH, "--archive", tmp_path / "b", "--export", tmp_path / "b", expect=2)
    assert "that is a database" in refusal.stderr
    table = pd.read_csv(tmp_path / "t.csv")
    assert table["beta"].tolist()[:16] == [30 - 7 * (n % 3) - n / 2 for n in range(16)]
    assert (table["kind"].tolist()[16:], table["contact"][1]) == (["side effect"], "'=1")
    row = betabus("evaluate", "trials", tmp_path / "t.csv").stdout.splitlines()[1].split()
    assert (row[0], float(row[4])) == ("motor_score", pytest.approx(table["beta"].corr(table["motor_score"]), abs=1e-3))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ([*BOUNDS, "--frequency-hz", "180-60"], "the lowest frequency, 180 Hz, is above the highest, 60"),
        ([*BOUNDS, "--contact", "2a"], "give its area"),
        (BOUNDS[2:], "give --frequency-hz"),
        (["--simulate", "bowl"], "must start with sim-"),
    ],
)
def test_a_bad_plan_names_its_cause(tmp_path, arguments, complaint):
    assert complaint in betabus(*SEARCH, *arguments, "--archive", tmp_path / "a", expect=2).stderr


def test_a_live_trial_is_measured_over_kafka_and_the_search_outlives_its_terminal(bus):
    lfp = lfp_messages(simulate_lfp(1, 20).samples_uv, 250)
    asyncio.run(publish_all(bus, lfp[:3]))
    with worker(bus, checkpoint_s=1):
        with Operator(*BOUNDS, "--channel", "0", *on(bus)) as operator:
            operator.answer("Enter once", "")
            operator.answer("Enter to end")
            asyncio.run(publish_all(bus, lfp[3:16]))
            operator.answer("", "2")
            printed = operator.answer("Enter once")
        resumed = betabus(*SEARCH, *on(bus), input="q\n").stdout
    (trial,) = of_type(read(bus, [Topic.TRIALS]), Trial)
    assert (trial.time, trial.duration, trial.motor_score) == (7, 8, 2)
    assert f"Recorded beta {trial.beta:.4g}" in printed
    assert suggestions(resumed) == suggestions(printed) != []


def test_a_suggestion_in_the_making_holds_up_no_stream(bus, monkeypatch):
    fitting, released, suggest = threading.Event(), threading.Event(), agent.suggest
    monkeypatch.setattr(agent, "suggest", lambda record: (fitting.set(), released.wait(120), suggest(record))[-1])
    asyncio.run(publish_all(bus, [SearchOpen(**LABELS, plan=plan())]))
    work = run_worker(bus, ModelStore(), asyncio.Event(), until_idle=True, checkpoint_s=0.2)
    working = threading.Thread(target=asyncio.run, args=[work])
    working.start()
    try:
        assert fitting.wait(120)
        asyncio.run(publish_all(bus, lfp_messages(simulate_lfp(1, 20).samples_uv, 250)))
        wait_until(lambda: read(bus, [Topic.BURSTS]), timeout_s=60)
        assert not read(bus, [Topic.SUGGESTIONS])
    finally:
        released.set()
        working.join()
    assert of_type(read(bus, [Topic.SUGGESTIONS]), Suggestion)


def test_the_present_setting_a_dose_and_a_veto_reach_the_export_and_the_report(tmp_path):
    arguments = [*BOUNDS, "--present", "130 Hz 60 µs 2 mA", "--baseline", "present", "--archive", tmp_path / "a"]
    rounds = "c\n130 60 2\n20 10\nc\n100 60 2\n8 25\nc\n160 60 2\n14 10\n"
    answers = "d 100 mg\nd\nu\n" + rounds * 3 + "s\n130 90 3\nq\n"
    printed = betabus(*SEARCH, *arguments, input=answers).stdout
    assert "Trial 1 of at most 40: 130 Hz, 60 µs, 2 mA" in printed
    assert ("Undone: a dose." in printed, "stimulation off" in printed, "Not taken" in printed) == (True, False, False)

    betabus(*SEARCH, "--archive", tmp_path / "a", "--export", tmp_path / "t.csv")
    table = pd.read_csv(tmp_path / "t.csv")
    assert (table["kind"].tolist()[:3], table["levodopa_mg"][0]) == (["dose", "baseline", "stimulation"], 100)
    with open_archive(tmp_path / "a") as archive:
        leader, vetoes, side_effects = search_section(archive, "p").tables
    assert "160 Hz" in leader.title
    assert leader.rows[0][:2] == ["The present setting, 130 Hz, 60 µs, 2 mA on contact =1", "3"]
    assert vetoes.rows == [["100 Hz, 60 µs, 2 mA on contact =1", "3", "25", "10"]]
    assert side_effects.rows == [["130 Hz, 90 µs, 3 mA on contact =1", "either", "1:12"]]
