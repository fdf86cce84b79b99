import asyncio
import csv
import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from betabus.console.export.bids import write_events
from betabus.console.export.sources import from_archive, message_types_named
from betabus.console.export.spreadsheet import escape_formula, open_output
from betabus.console.export.table import write_table
from betabus.console.export.tidy import MessageFlattener, list_fields
from betabus.replay.contents import Contents, Recording
from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import Burst, Calibration, Envelope, Histogram, PatientEvent, Snapshot, Spectrum, Status, decode
from betabus.schemas.codec import message_types, type_name
from betabus.schemas.errors import InputError
from betabus.streams.kafka.publisher import publish_all
from betabus.streams.runner import run_in_process
from tests.console.homes import last_status, shifted, stored
from tests.support import NEW_YEAR_S, ROOT, analyse, betabus, lfp_messages, of_type, on, power_values

FORMULA = '=HYPERLINK("x"),\t@b µ'


def table(messages, each=None):
    file = io.StringIO(newline="")
    write_table(file, messages, type(messages[0]), MessageFlattener(each))
    return pd.read_csv(io.StringIO(file.getvalue()))


@pytest.fixture(scope="module")
def recorded():
    """Half a second is missing from the calibration."""
    samples = simulate_lfp(1, 20, beta_hz=20).samples_uv
    samples[500:625] = np.nan
    recording = replace(Recording.of_array(samples[np.newaxis], 250, (FORMULA,), NEW_YEAR_S), unit="µV")
    return analyse(Contents(patient="p-1", recordings=[recording]))


def test_the_status_is_one_row_for_each_channel_and_its_last_holds():
    last, other = last_status(shifted()), last_status(shifted(), channel=FORMULA, state="ok", open_alerts=[])
    statuses = [*of_type(shifted(), Status), other]
    rows = table(statuses).set_index("channel")
    assert rows.state.to_dict() == {escape_formula(FORMULA): "ok", "left": "drift"}
    assert (rows.text["left"], rows.proposed_beta_max["left"]) == (last.text, last.proposed_beta_max)
    assert rows["newest_shares.above"]["left"] == pytest.approx(last.newest_shares[1])
    assert list(table(statuses, "open_alerts")["open_alerts.episode"]) == [each.episode for each in last.open_alerts]


@pytest.mark.parametrize("kind", message_types(), ids=type_name)
def test_every_message_becomes_a_table_with_one_value_in_each_cell(kind):
    message = decode(kind.topic, (ROOT / f"tests/schemas/examples/{type_name(kind)}.v1.msgpack").read_bytes())
    assert kind in message_types_named(type_name(kind), None)
    for each in [None, *list_fields(kind)]:
        rows = list(MessageFlattener(each).rows(message))
        assert rows or not getattr(message, each)
        assert all(isinstance(value, str | int | float | None) for row in rows for value in row.values())


def test_an_upload_that_overlaps_and_a_revised_day_count_once():
    messages = list(run_in_process([power_values([600, 0], [2, 1]), power_values([600.5, 1200], [5, 6])]))
    power = table([each for each in messages if each.topic == "power"])
    assert power[["time", "value"]].to_numpy().tolist() == [[0, 1], [600.5, 5], [1200, 6]]
    assert power["utc"][2] == "1970-01-01T00:20:00.000+00:00"
    days = [each for each in of_type(messages, Histogram) if each.period == "all"][::-1]
    assert table(days)[["revision", "q50"]].to_numpy().tolist() == [[2, 5]]
    bins = table(days, "counts").query("counts > 0")
    assert all((bins["edges.low"] <= [1, 5, 6]) & (bins["edges.high"] > [1, 5, 6]))


def test_series_get_a_row_for_each_value(recorded):
    spectrum, block = of_type(recorded, Spectrum)[0], of_type(recorded, Envelope)[-2]
    assert table([spectrum, spectrum])[["frequency", "psd"]].T.to_numpy() == pytest.approx(
        np.array([spectrum.frequencies, spectrum.psd])
    )
    envelope = table([block])
    assert envelope["value"].to_numpy(np.float32).tolist() == block.array().tolist()
    assert envelope["time"].to_numpy() - block.time == pytest.approx(np.arange(50) / 50, abs=1e-6)
    event = PatientEvent(
        patient="p", time=0.0, kind="off", snapshots=[Snapshot(channel="a", frequencies=[1, 2], magnitudes_uv=[3, 4])]
    )
    assert table([event], "snapshots")["snapshots.magnitude_uv"].tolist() == [3, 4]
    assert not table([event]).filter(like="snapshots").size


def test_the_command_keeps_a_formula_as_text(recorded, tmp_path):
    betabus("export", "bursts", stored(tmp_path / "a.sqlite", recorded), "--out", tmp_path / "b.csv")
    with (tmp_path / "b.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["onset"]) for row in rows] == [each.onset for each in of_type(recorded, Burst)] != []
    assert {row["channel"] for row in rows} == {"'=HYPERLINK(\"x\"),\t'@b µ"}
    assert (
        "that is a database"
        in betabus("export", "bursts", tmp_path / "a.sqlite", "--out", tmp_path / "a.sqlite", expect=2).stderr
    )
    assert ".csv" in betabus("export", "bursts", tmp_path / "a.sqlite", "--out", tmp_path / "b.xlsx", expect=2).stderr
    assert "analysis.sqlite" in betabus("export", "bursts", tmp_path, expect=2).stderr


def test_what_a_spreadsheet_would_run_is_marked_and_nothing_else():
    assert list(map(escape_formula, ["+1", " -x", "a;=b"])) == ["'+1", "' -x", "a;'=b"]
    assert list(map(escape_formula, ["a-b", "a; b", -1.5, None])) == ["a-b", "a; b", -1.5, None]


def test_bursts_become_bids_events_timed_from_the_first_sample(recorded, tmp_path):
    betabus("export", "bursts", stored(tmp_path / "a.sqlite", recorded), "--bids", tmp_path)
    stem = tmp_path / "sub-p1/ieeg/sub-p1_task-rest_run-01_events"
    events, sidecar = pd.read_csv(f"{stem}.tsv", sep="\t"), json.loads(stem.with_suffix(".json").read_text())
    expected = [(each.onset - NEW_YEAR_S, each.duration) for each in of_type(recorded, Burst)]
    assert events[["onset", "duration"]].to_numpy() == pytest.approx(np.array(expected), abs=1e-4)
    assert list(events) == list(sidecar)
    assert (sidecar["peak_amplitude"]["Units"], events["channel"][0][:2]) == ("µV", "'=")


def test_two_patients_never_share_a_bids_label(tmp_path):
    twins = [
        Calibration(patient=name, recording="r", channel="c", time=1, duration=1, text="") for name in ("p-1", "P1")
    ]
    with pytest.raises(InputError, match="would both be sub-p1"):
        write_events(tmp_path, twins)


def test_raw_signal_comes_from_kafka_without_its_repeats(bus):
    asyncio.run(publish_all(bus, 2 * lfp_messages([[1, 2, 3], [4, np.nan, 6]], 250)))
    rows = pd.read_csv(io.StringIO(betabus("export", "lfp", *on(bus)).stdout))
    assert rows.pivot(index="channel", columns="time", values="value").fillna(0).to_numpy().tolist() == [
        [1, 2, 3],
        [4, 0, 6],
    ]


@pytest.mark.parametrize(
    ("topic", "each", "patient", "complaint"),
    [
        ("burps", None, None, "the topics are"),
        ("histograms", "bins", None, "it has edges, counts"),
        ("lfp", None, None, "give --broker"),
        ("bursts", None, "q", "no patient 'q'"),
    ],
)
def test_a_refusal_names_the_cure_and_leaves_an_earlier_file(topic, each, patient, complaint, tmp_path):
    archive, out = stored(tmp_path / "a.sqlite"), tmp_path / "out/b.csv"
    out.parent.mkdir()
    out.write_text("earlier")
    with pytest.raises(InputError, match=complaint), open_output(out, "--out"):
        list(from_archive(archive, message_types_named(topic, each), patient and [patient]))
    assert [each.read_text() for each in out.parent.iterdir()] == ["earlier"]
