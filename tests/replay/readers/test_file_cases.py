"""Small files of kinds that are easily misread."""

import struct

import numpy as np
import pytest

from betabus.bridges.listing import find_uploads
from betabus.replay.contents import ReadOptions
from betabus.replay.folders import expand_folder
from betabus.replay.readers.files import read_file
from betabus.schemas.errors import InputError
from tests.replay.devices import rcs_bands, rcs_value_packets, write_json, write_mpx, write_rcs, write_rcs_power
from tests.replay.lab_files import write_edf
from tests.support import NEW_YEAR_S

SAMPLES = np.random.default_rng(0).normal(0, 20, (3, 2750)).round()


def read_folder(folder, **options):
    return [read_file(path, ReadOptions(**options)) for path in expand_folder(folder)]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("rcs-montage", [(("key0",), 250, 0, 40), (("key0",), 250, 45, 40)]),
        ("rcs-long-pause", [(("key0",), 250, 0, 12), (("key0",), 250, 33_687, 5)]),
        ("mpx-split", [(("LFP 01",), 1375, 0, 4)]),
        ("alpha-omega-mat", [(("CLFP_01", "CLFP_02"), 1375, 0, 2)]),
        ("bids-inheritance", [(("L1",), 250, 0, 4)]),
        ("edf-same-labels", [(("LFP-0",), 250, 0, 4), (("LFP-1",), 1000, 0, 4)]),
    ],
)
def test_a_case_has_its_channels_rates_and_times(cases, name, expected):
    (contents,) = read_folder(cases / "files" / name)
    first_s = contents.recordings[0].start_s
    found = [
        (each.channels, each.fs, round(each.start_s - first_s, 3), each.duration_s) for each in contents.recordings
    ]
    assert (found, contents.notes) == (expected, [])


def test_the_cases_settings_are_right(cases):
    (montage,), (disabled,), (bids,) = (
        read_folder(cases / "files" / name) for name in ("rcs-montage", "rcs-disabled-programs", "bids-inheritance")
    )
    assert [each.section for each in montage.recordings] == ["contacts 0-2", "contacts 1-3"]
    assert (disabled.stimulation[0].amplitudes_ma, disabled.recordings[0].stim_hz) == ((0,), None)
    assert bids.recordings[0].stim_hz == 130


@pytest.mark.parametrize("name", ["mpx-scale", "alpha-omega-mat"])
def test_neuro_omega_counts_become_microvolts(cases, name):
    (recording,) = read_folder(cases / "files" / name)[0].recordings
    assert recording.unit == "µV"
    assert recording.read(0, recording.length).max(axis=1) == pytest.approx([100, 100], abs=1)


@pytest.mark.parametrize("fs", [None, 250])
def test_chunked_timestamps_are_ten_seconds_at_250_hz(cases, fs):
    files = read_folder(cases / "files" / "chunked-timestamps", fs=fs)
    assert [[(each.fs, each.length) for each in contents.recordings] for contents in files] == [[(250, 2500)]] * 2


def test_each_neuro_omega_file_has_its_own_first_time_and_only_continuations_are_joined(tmp_path):
    first_times_s = {"RT1D1.000F0001": 100, "RT1D1.000F0002": 102, "RT1D1.000F0003": 160, "RT1D2.000F0001": 300}
    for name, first_time_s in first_times_s.items():
        write_mpx(tmp_path / f"{name}.mpx", {"LFP 01": (1375, SAMPLES[0])}, first_time_s=first_time_s)
    found = [[(each.start_s - NEW_YEAR_S, each.duration_s) for each in one.recordings] for one in read_folder(tmp_path)]
    assert found == [[(100, 4), (160, 2)], [(300, 2)]]
    assert sorted(len(each.files) for each in find_uploads(tmp_path, print)) == [1, 3]


def test_neuro_omega_files_whose_count_begins_anew_are_joined_by_their_headers(tmp_path):
    first = write_mpx(tmp_path / "aF0001.mpx", {"LFP 01": (1375, SAMPLES[0])}).read_bytes()
    (tmp_path / "aF0002.mpx").write_bytes(first[:20] + struct.pack("<dd", 2, 4) + first[36:])
    assert [each.duration_s for each in read_folder(tmp_path)[0].recordings] == [4]


def test_an_rcs_session_is_one_upload_that_is_new_when_its_power_arrives(tmp_path):
    write_rcs(tmp_path, [])
    digests = []
    for packets in ([], rcs_value_packets([rcs_bands(5)])):
        write_rcs_power(tmp_path, packets)
        (upload,) = find_uploads(tmp_path, print)
        digests.append(upload.digest())
    assert digests[0] != digests[1]


def test_the_nearest_bids_sidecar_holds_and_those_of_other_tasks_do_not_apply(tmp_path):
    write_json(tmp_path / "dataset_description.json", {"Name": "study"})
    write_json(tmp_path / "ieeg.json", {"ElectricalStimulation": True, "ElectricalStimulationParameters": "130 Hz"})
    write_json(tmp_path / "sub-01/sub-01_task-rest_ieeg.json", {"ElectricalStimulationParameters": "180 Hz"})
    write_json(tmp_path / "sub-01/sub-01_task-walk_ieeg.json", {"ElectricalStimulation": False})
    (tmp_path / "channels.tsv").write_text("name\ttype\tstatus\nc0\tDBS\tbad\nc1\tDBS\tgood\nc2\tECG\tgood\n")
    (folder := tmp_path / "sub-01/ses-a/ieeg").mkdir(parents=True)
    write_edf(folder / "sub-01_ses-a_task-rest_ieeg.edf", SAMPLES, 250)
    (recording,) = read_folder(tmp_path)[0].recordings
    assert (recording.channels, recording.stim_hz) == (("c1",), 180)

    (folder / "sub-01_ses-a_channels.tsv").write_text("name\ttype\tstatus\nc0\tDBS\tbad\nc1\tDBS\tbad\nc2\tECG\tgood\n")
    with pytest.raises(InputError, match="no channel is a brain signal"):
        read_folder(tmp_path)
