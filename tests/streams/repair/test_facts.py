"""Corrections and retractions come out the same in the agents, the archive, a listing and a rebuild."""

import io
import itertools
from datetime import UTC

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from betabus.agents.histogram import series
from betabus.console.export.table import write_table
from betabus.console.export.tidy import MessageFlattener
from betabus.replay.contents import ReadOptions
from betabus.replay.identity import upload_name
from betabus.replay.readers.files import read_file
from betabus.schemas import (
    Configure,
    EntryUndo,
    ForecastModelActivation,
    ForecastSettings,
    LeadSurvey,
    PatientEvent,
    PowerValues,
    Ranking,
    Retraction,
    Topic,
    UploadManifest,
    Visit,
)
from betabus.schemas.errors import InputError
from betabus.streams.duplicates import DuplicateFilter
from betabus.streams.repair import inventory, retraction
from betabus.streams.repair.facts import facts_in_force
from betabus.streams.repair.value_order import oldest_first
from betabus.streams.runner import InProcessHost, run_in_process
from betabus.streams.storage.archive import open_archive, scratch_archive
from betabus.streams.storage.maintenance import copy_patient
from tests.support import DAY_S, NEW_YEAR_S, analyse, command, final_histograms, of_type, power_values


def visit(beta_min, channel="left"):
    return Visit(patient="p", channel=channel, time=NEW_YEAR_S, beta_min=beta_min, beta_max=900.0)


def day_of(value, day=0, upload=None):
    return power_values(NEW_YEAR_S + day * DAY_S + 600 * np.arange(144), [value] * 144, upload=upload or f"up-{value}")


def withdrawal(upload):
    return Retraction(patient="p", upload=upload, entered=1.0)


def medians(messages):
    days = [each for each in final_histograms(messages).values() if each.period == "all" and each.samples]
    return {each.day: each.quantiles[9] for each in days}


def state_after(messages):
    host = InProcessHost()
    outputs = list(host.run([day_of(700, day=5), *messages]))
    agent = host.dispatchers[Topic.HISTOGRAMS].agents["p"]
    channel = agent.channels["left"]
    return medians(outputs), agent.settings, channel.facts.visits, channel.track("all").ensemble.trained


CORRECTIONS = {
    "visit": (visit(500.0), visit(600.0)),
    "retracted visit": (visit(500.0), Retraction(patient="p", channel="left", visit_time=NEW_YEAR_S, entered=1.0)),
    "values": (day_of(1), day_of(2)),
    "values of one upload": (day_of(1, upload="same"), day_of(2, upload="same")),
    "retracted values": (day_of(1), withdrawal("up-1")),
    "settings": [Configure(patient="p", forecasts=ForecastSettings(alert_period=each)) for each in ("awake", "all")],
    "activation": [ForecastModelActivation(patient="p", channel="left", model=each) for each in ("a" * 64, None)],
}


@pytest.mark.parametrize("name", CORRECTIONS)
def test_a_correction_from_a_to_b_and_back_ends_at_a(name):
    a, b = CORRECTIONS[name]
    assert state_after([a, b, a]) == state_after([a]) != state_after([a, b]) == state_after([a, b, a, b])
    with scratch_archive() as archive:
        for message in (a, b, a):
            archive.store([message])
        assert list(archive.read(type(a), "p"))[-1] == a
        assert state_after(facts_in_force(archive, "p")) == state_after([a])
        archive.store([b])
        assert state_after(facts_in_force(archive, "p")) == state_after([a, b])
    unrelated = day_of(9, day=9)
    assert list(filter(DuplicateFilter().is_new, [a, unrelated, a, b, b, a, unrelated, a])) == [a, unrelated, b, a]


def test_an_export_of_a_topic_ends_with_the_visit_that_holds():
    file = io.StringIO()
    assert write_table(file, [visit(500.0), visit(600.0), visit(500.0)], Visit, MessageFlattener(None)) == 2
    assert ",500" in file.getvalue().splitlines()[-1]


def test_a_files_events_and_surveys_go_with_it_in_whichever_order_the_topics_are_read(tmp_path):
    shared, own = (PatientEvent(patient="p", time=time_s, kind="fall") for time_s in (1.0, 2.0))
    survey = LeadSurvey(patient="p", hemisphere="left")
    ranking = Ranking(patient="p", survey=survey.id, time=0.0, hemisphere="left", method="m", feature="f", levels=[0])
    right = UploadManifest(patient="p", upload="right", events=[shared.id])
    wrong = UploadManifest(patient="p", upload="wrong", events=[shared.id, own.id], surveys=[survey.id])
    topics = [[right, wrong, day_of(1, upload="wrong"), withdrawal("wrong")], [shared, own], [survey], [ranking]]

    def held(archive):
        return [each for kind in (PowerValues, PatientEvent, LeadSurvey, Ranking) for each in archive.read(kind, "p")]

    for order in itertools.permutations(topics):
        with scratch_archive() as archive:
            for message in itertools.chain(*order):
                archive.store([message])
            assert held(archive) == [shared]
            archive.store([wrong])
            assert held(archive) == [shared, own, survey, ranking]

    with open_archive(tmp_path / "all.sqlite", create=True) as archive:
        archive.store(itertools.chain(*topics))
    copy_patient(tmp_path / "all.sqlite", "p", tmp_path / "p.sqlite")
    assert b"power-values" not in (tmp_path / "p.sqlite").read_bytes()


def test_a_file_with_only_a_survey_is_an_upload_of_its_own_that_the_agents_withdraw(tmp_path):
    files = []
    for height in (1, 2):
        rows = "".join(f"{hz},{height},2\n" for hz in range(50))
        (tmp_path / f"{height}.csv").write_text(f"Hz,left 0-2,left 1-3\n{rows}")
        files.append(read_file(tmp_path / f"{height}.csv", ReadOptions("p")))
    inputs = [each for each in analyse(*files) if each.topic is not Topic.RANKINGS]
    with scratch_archive() as archive:
        archive.store(run_in_process([*inputs, withdrawal(upload_name(files[0]))]))
        (survey,) = archive.read(LeadSurvey, "p")
        assert survey.pairs[0].magnitudes_uv[0] == 2
        assert {each.survey for each in archive.read(Ranking, "p")} == {survey.id}
        assert archive.read_topic(Topic.DEAD_LETTERS, "p") == []


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 3), st.integers(1, 3), st.sampled_from(["", "a", "b", "c"])), max_size=8))
def test_values_give_the_same_days_in_the_order_of_a_rebuild(drawn):
    messages = []
    for day, value, upload in drawn:
        messages.append(power_values([NEW_YEAR_S + day * DAY_S], [value], upload=upload))
    ordered = oldest_first(messages)
    assert medians(run_in_process(ordered)) == medians(run_in_process(messages))


def test_a_rebuild_sends_therapy_first_and_then_the_oldest_values():
    newer, older = [day_of(1, day) for day in (2, 3)], [day_of(2, day) for day in (0, 1)]
    entry = EntryUndo(patient="p", search="s", entry=1)
    with scratch_archive() as archive:
        archive.store(run_in_process([*newer, *older, visit(500.0), entry]))
        facts = list(facts_in_force(archive, "p"))
    assert [each.id for each in facts] == [each.id for each in (visit(500.0), *older, *newer, entry)]
    assert [each.more_follows for each in of_type(facts, PowerValues)] == [True, False, True, False]


def test_a_retraction_that_empties_closed_days_needs_a_rebuild(monkeypatch):
    for module in (series, retraction):
        monkeypatch.setattr(module, "MAX_OPEN_VALUES", 1000)
    with scratch_archive() as archive:
        archive.store([day_of(1), *(day_of(2, day) for day in range(20)), day_of(3, day=19)])
        needs = {
            each.name: retraction.empties_closed_days(archive, "p", each)
            for each in inventory.list_uploads(archive, "p")
        }
    assert (needs["up-2"], needs["up-3"]) == (True, False)


@pytest.fixture
def archive_path(tmp_path):
    minutes = [power_values([3600 * hour], [1], upload=f"5eed/{hour}") for hour in (1, 2)]
    with open_archive(tmp_path / "a.sqlite", create=True) as archive:
        archive.store([day_of(1), day_of(2, day=1), withdrawal("up-2"), *minutes, visit(500.0), visit(1.0, "right")])
    return tmp_path / "a.sqlite"


def test_the_command_lists_uploads_and_visits(archive_path):
    lines = command("retract", "--patient", "p", "--archive", archive_path).stdout.splitlines()
    assert [" ".join(line.split()) for line in lines[1:4] + lines[6:]] == [
        "5eed 1970-01-01 to 1970-01-01 left 2 0 0 0 0 -",
        "up-1 2024-01-01 to 2024-01-01 left 144 0 0 0 0 -",
        "up-2 2024-01-02 to 2024-01-02 left 144 0 0 0 0 - retracted",
        "2024-01-01T00:00:00 left 500 900 -",
        "2024-01-01T00:00:00 right 1 900 -",
    ]
    with open_archive(archive_path) as archive:
        found = inventory.find_visit(inventory.list_visits(archive, "p"), "2024-01-01", UTC, ["Right"])
    assert found.visit == visit(1.0, "right")


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["up"], "at least 4 characters"),
        (["missing.json"], "is no file, and the archive has no such upload"),
        (["--visit", "2024-01-01"], "2 visits fit"),
        (["--visit", "2024-01-02"], "no such visit"),
        (["--visit", "2024"], "is not like"),
        (["up-1", "--visit", "2024-01-01"], "not both"),
        (["--patient", "q"], "holds nothing of q"),
    ],
)
def test_the_command_refuses_what_it_cannot_find(archive_path, words, complaint):
    with pytest.raises(InputError, match=complaint):
        command("retract", "--patient", "p", "--archive", archive_path, *words)
