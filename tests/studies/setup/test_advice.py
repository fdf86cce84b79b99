import numpy as np
import pytest

from betabus.replay.contents import Contents, PowerStream, Recording
from betabus.replay.feed import Feed
from betabus.schemas import (
    Configure,
    DeviceReadout,
    LeadSurvey,
    PairSpectrum,
    PatientEvent,
    Retraction,
    StreamSetting,
    TherapyHistory,
    TherapyPeriod,
    UploadManifest,
)
from betabus.schemas.monitoring import SetupSettings
from betabus.schemas.settings import Settings
from betabus.schemas.therapy import ImpedanceReading, SignalTest
from betabus.streams.storage.archive import scratch_archive
from betabus.studies.setup.advice import advise_setup
from betabus.studies.setup.files import analysed
from betabus.studies.wording.setup import advice_rows, as_record
from tests.support import DAY_S, NEW_YEAR_S, power_values

HZ = np.arange(1, 100) * 250 / 256
HOURS = np.arange(144) / 6
IS_DAYTIME = (HOURS >= 9) & (HOURS < 21)
ORDINARY = np.where(IS_DAYTIME, 100 + np.arange(144) - 54, 20.0)  # 100 to 171 by day
QUARTILES = pytest.approx((117.75, 153.25))


def advise(*messages, **options):
    with scratch_archive() as archive:
        archive.store(messages)
        (advice,) = advise_setup(archive, "p", **options)
    return advice


def survey(peaks, day=0, **fields):
    """`peaks` gives a frequency and a height by pair."""
    pairs = []
    for pair in ("0-2", "1-3", "0-3", "1-2"):
        centre_hz, height_uv = peaks.get(pair, (20, 0))
        magnitudes_uv = np.maximum(1 / np.sqrt(HZ), height_uv * np.exp(-0.5 * ((HZ - centre_hz) / 2) ** 2))
        spectrum = {"frequencies": HZ.tolist(), "magnitudes_uv": magnitudes_uv.tolist()}
        pairs.append(PairSpectrum(contacts=tuple(pair.split("-")), **spectrum, **fields))
    return LeadSurvey(patient="p", hemisphere="left", time=NEW_YEAR_S + day * DAY_S, pairs=pairs)


def therapy(*changes):
    """Each change is a day and what differs from the usual."""
    usual = {"mode": "continuous", "contacts": "1- C+", "amplitude_ma": 2.0, "sensing_pair": "0-2", "sensing_hz": 20.51}
    periods = [TherapyPeriod(since=NEW_YEAR_S + day * DAY_S, **usual | fields) for day, fields in changes or [(0, {})]]
    return TherapyHistory(patient="p", channel="left", read_at=NEW_YEAR_S + 99 * DAY_S, periods=periods)


def timeline(*days, **fields):
    return power_values(NEW_YEAR_S + 600 * np.arange(144 * len(days)), np.concatenate(days), **fields)


def thresholds(advice):
    return advice.thresholds.lower.value, advice.thresholds.upper.value


def outcomes(advice):
    return {check.subject: check.outcome for check in advice.chosen.checks}


def test_a_survey_alone_gives_the_pair_and_frequency_and_leaves_the_rest_unchecked():
    advice = advise(survey({"1-2": (20.51, 5), "1-3": (16.6, 2), "0-2": (20.51, 1.5)}))
    assert (advice.eligible, advice.chosen.pair, advice.chosen.sensing_hz) == (True, "1-3", 16.6)
    assert sorted(outcomes(advice).values()) == ["not-checked"] * 4 + ["passed"]
    assert advice.thresholds is None
    assert [word in " ".join(advice.missing) for word in ("impedance", "stream", "timeline")] == [True] * 3


@pytest.mark.parametrize(("height_uv", "pair"), [(1.25, "0-2"), (1.15, "1-3")])
def test_the_pair_around_the_stimulating_contact_is_kept_if_it_will_do(height_uv, pair):
    advice = advise(therapy(), survey({"0-2": (20.51, height_uv), "1-3": (20.51, 3)}))
    assert advice.chosen.pair == pair
    assert ("stimulation must be on 2" in " ".join(advice.cautions)) == (pair == "1-3")


@pytest.mark.parametrize(
    ("peak", "reason"), [((20.51, 1.1), "under the 1.2"), ((35.16, 3), "its peak is at 35.16"), ((20, 0), "no peak")]
)
def test_a_peak_that_is_small_or_elsewhere_fails(peak, reason):
    advice = advise(survey(dict.fromkeys(["0-2", "1-3", "0-3"], peak)))
    assert not advice.eligible
    assert reason in advice.reasons[0]


def test_a_much_newer_survey_supersedes_an_old_one():
    assert advise(survey({"0-2": (20.51, 2)}), survey({}, day=1)).eligible
    assert not advise(survey({"0-2": (20.51, 2)}), survey({}, day=200)).eligible


def test_a_survey_full_of_ecg_fails():
    assert outcomes(advise(survey({"0-2": (20.51, 2)}, ecg_share=0.7)))["ecg"] == "failed"


def test_a_retracted_survey_no_longer_counts():
    good = survey({"0-2": (20.51, 2)})
    manifest = UploadManifest(patient="p", upload="u", surveys=[good.id])
    advice = advise(timeline(ORDINARY), manifest, good, Retraction(patient="p", entered=NEW_YEAR_S, upload="u"))
    assert advice.chosen.verdict == "undecided"


@pytest.mark.parametrize(
    ("faults", "outcome"),
    [
        ({}, "passed"),
        ({"3": "open", "2-3": "open"}, "passed"),
        ({"2": "open", "2-3": "open"}, "failed"),
        ({"1": "open"}, "failed"),
        ({"2-3": "short"}, "failed"),
    ],
)
def test_only_faults_of_the_contacts_in_use_fail(faults, outcome):
    readings = [
        ImpedanceReading(channel="left", test=1, contacts=name, ohms=None, verdict=faults.get(name, "ok"))
        for name in ("0", "1", "2", "3", "0-2", "2-3")
    ]
    manifest = UploadManifest(patient="p", upload="u", readout=DeviceReadout(read_at=NEW_YEAR_S, impedances=readings))
    assert outcomes(advise(manifest, therapy(), survey({"0-2": (20.51, 2)})))["impedance"] == outcome


def test_a_timeline_alone_gives_its_waking_quartiles_but_no_candidate():
    advice = advise(timeline(*[ORDINARY] * 8))
    assert thresholds(advice) == QUARTILES
    assert advice.thresholds.has_enough_days
    assert (advice.eligible, advice.chosen.verdict, advice.chosen.sensing_hz) == (False, "undecided", None)
    assert advice.reasons


def test_stored_settings_choose_the_percentiles_and_days():
    configure = Configure(patient="p", setup=SetupSettings(percentiles=(10, 90), days=3))
    advice = advise(configure, timeline(*[5 * ORDINARY] * 5, *[ORDINARY] * 3))
    assert thresholds(advice) == pytest.approx((107, 164))
    assert not advice.thresholds.has_enough_days


def test_events_and_the_time_zone_move_the_waking_hours():
    night = np.where((HOURS >= 13) & (HOURS < 23), 1000 + np.arange(144) - 78, 20.0)  # 22 to 8 in Tokyo
    events = []
    for day in range(4):
        for hour, kind in ((13, "waking"), (23, "sleep")):
            events.append(PatientEvent(patient="p", time=NEW_YEAR_S + day * DAY_S + 3600 * hour, kind=kind))
    advice = advise(timeline(*[night] * 8, timezone="Asia/Tokyo"), *events)
    assert thresholds(advice) == pytest.approx((1015, 1045), abs=2)
    assert advice.timeline.waking_hours.event_count == 8


@pytest.mark.parametrize(
    "earlier",
    [{"sensing_hz": 15.62}, {"sensing_pair": "0-3"}, {"amplitude_ma": 3.0}, {"rate_hz": 180}, {"delivery": "off"}],
)
def test_days_under_another_set_up_or_therapy_are_left_out(earlier):
    advice = advise(therapy((0, earlier), (10, {})), timeline(*[3 * ORDINARY] * 10, *[ORDINARY] * 8))
    assert thresholds(advice) == QUARTILES
    assert (advice.thresholds.days, advice.timeline.other_days) == (8, 10)


def test_a_change_of_group_alone_leaves_out_nothing():
    assert advise(therapy((0, {"group": "A"}), (4, {"group": "B"})), timeline(*[ORDINARY] * 8)).thresholds.days == 8


def test_logged_amplitudes_tell_days_apart_and_a_last_day_switched_off_is_passed_over():
    stim_ma = np.repeat([1.0] * 3 + [2.0] * 8 + [0.0], 144).tolist()
    advice = advise(timeline(*[2 * ORDINARY] * 3, *[ORDINARY] * 8, 4 * ORDINARY, stim_ma=stim_ma))
    assert thresholds(advice) == QUARTILES
    assert advice.timeline.amplitude_ma == 2


def test_an_adapting_amplitude_keeps_its_days_but_not_those_switched_off():
    stim_ma = [*np.tile([2.0, 2.5, 3.0], 48 * 8), *np.zeros(144 * 3)]
    advice = advise(timeline(*[ORDINARY] * 8, *[4 * ORDINARY] * 3, stim_ma=list(map(float, stim_ma))))
    assert thresholds(advice) == QUARTILES
    assert "already adapting" in " ".join(advice.cautions)


def test_overflowed_and_zero_values_are_left_out():
    spoilt = ORDINARY.copy()
    spoilt[54:126:8] = 2**32 - 1
    spoilt[55:126:8] = 2**32 // 60 + 100
    spoilt[56:126:8] = 0
    advice = advise(timeline(*[spoilt] * 8))
    assert thresholds(advice) == pytest.approx(np.percentile(spoilt[(spoilt >= 100) & (spoilt < 200)], [25, 75]))
    assert (advice.timeline.overflowed, outcomes(advice)["movement"]) == (8 * 18, "passed")


def test_spikes_by_day_fail_for_movement():
    spiky = np.where(np.arange(144) % 6 == 0, 10, 1) * ORDINARY
    assert outcomes(advise(timeline(*[spiky] * 3)))["movement"] == "failed"


@pytest.mark.parametrize("day", [np.full(144, 7.0), np.zeros(144), ORDINARY[:60]])
def test_a_flat_empty_or_brief_timeline_gives_no_thresholds(day):
    advice = advise(power_values(NEW_YEAR_S + 600 * np.arange(len(day)), day))
    assert advice.thresholds is None
    assert "timeline" in advice.missing[-1]


@pytest.mark.parametrize(("sensing_hz", "eligible"), [(7.81, False), (8.79, True), (29.3, True), (30.27, False)])
def test_a_timeline_sensed_outside_the_band_is_not_eligible_whatever_the_survey(sensing_hz, eligible):
    advice = advise(therapy((0, {"sensing_hz": sensing_hz})), timeline(*[ORDINARY] * 8), survey({"0-2": (20.51, 2)}))
    assert (advice.eligible, advice.thresholds is not None, advice.chosen.sensing_hz) == (eligible, eligible, 20.51)


@pytest.mark.parametrize(("peak_hz", "advised_hz"), [(18.55, 20.51), (16.6, 16.6)])
def test_the_timelines_frequency_is_kept_while_its_band_holds_the_peak(peak_hz, advised_hz):
    advice = advise(therapy(), timeline(*[ORDINARY] * 8), survey({"0-2": (peak_hz, 2)}))
    assert advice.chosen.sensing_hz == advised_hz
    assert advice.is_sensed_otherwise == (advised_hz != 20.51)
    assert ("set to sense at 20.51 Hz" in " ".join(advice.cautions)) == (advised_hz != 20.51)


def test_thresholds_are_never_given_beside_a_frequency_that_they_are_not_for():
    advice = advise(therapy(), timeline(*[ORDINARY] * 8), survey({"0-2": (16.6, 2)}))
    record = as_record(advice)
    assert (record["sensing_hz"], record["beta_min"], record["beta_max"]) == (16.6, None, None)
    assert (record["timeline"]["beta_min"], record["timeline"]["beta_max"]) == QUARTILES
    assert "Only for the timeline's, on 0-2 at 20.51 Hz" in dict(advice_rows(advice))["Thresholds"]


@pytest.mark.parametrize(
    ("changes", "days", "caution"),
    [
        ([(0, {})], [ORDINARY] * 8, None),
        ([(0, {})], [1e4 / ORDINARY] * 8, "Check the time zone"),
        ([(0, {})], [ORDINARY] * 9 + [2 * ORDINARY] * 7, "are usually 236 and 306"),
        ([(0, {}), (8, {"delivery": "off"})], [ORDINARY] * 10, "Stimulation is off at the end"),
        ([(0, {}), (8, {"sensing_hz": 13.67})], [ORDINARY] * 8, "set to sense at 13.67 Hz"),
        ([(0, {"mode": "single", "beta_min": 130, "beta_max": 130})], [ORDINARY] * 8, "another scale"),
        ([(0, {"follows": "right"})], [ORDINARY] * 8, "follows the signal of channel right"),
    ],
)
def test_what_would_make_the_thresholds_mislead_is_said(changes, days, caution):
    advice = advise(therapy(*changes), timeline(*days), survey({"0-2": (20.51, 2)}))
    assert caution in " ".join(advice.cautions) if caution else not advice.cautions


@pytest.mark.parametrize(("verdicts", "outcome"), [([True], "caution"), ([True, False], "not-checked")])
def test_the_devices_last_verdict_on_artifacts_counts(verdicts, outcome):
    manifests = []
    for day, artifact in enumerate(verdicts):
        tests = [SignalTest(channel="left", sensing_pair="0-2", artifact=artifact)]
        readout = DeviceReadout(read_at=NEW_YEAR_S + day * DAY_S, signal_tests=tests)
        manifests.append(UploadManifest(patient="p", upload=f"u{day}", readout=readout))
    assert outcomes(advise(*manifests, survey({"0-2": (20.51, 2)})))["ecg"] == outcome


@pytest.mark.parametrize(
    ("asked_hz", "judged_hz", "eligible"),
    [(21.3, 21.48, True), (27, 27.34, False), (30, 29.3, False), (60, 59.57, False)],
)
def test_another_frequency_is_judged_on_request(asked_hz, judged_hz, eligible):
    advice = advise(survey({"0-2": (20.51, 2)}), sensing_hz=asked_hz)
    assert (advice.chosen.sensing_hz, advice.eligible) == (judged_hz, eligible)


def advise_stream(gain, jolt_uv=0):
    """Advise on 40 s at 0 mA and 40 s at 3 mA, where the amplitude of beta is `gain` times as large."""
    random = np.random.default_rng(0)
    times_s = np.arange(80 * 250) / 250
    phase = 2 * np.pi * 20.51 * times_s + np.cumsum(random.normal(0, 0.1, len(times_s)))
    samples = np.where(times_s < 40, 3, 3 * gain) * np.sin(phase) + random.normal(0, 3, len(times_s))
    samples += jolt_uv * np.exp(-0.5 * ((times_s % 7 - 3) / 0.15) ** 2)
    logged_s = times_s[125::125]
    setting = StreamSetting(sensing_hz=20.51, contacts="1- C+")
    stream = PowerStream("left-stream", logged_s, np.ones(len(logged_s)), np.where(logged_s < 40, 0, 3.0), setting)
    recording = Recording(
        ("ZERO_TWO_LEFT",),
        250,
        len(samples),
        lambda first, stop: samples[np.newaxis, first:stop],
        NEW_YEAR_S,
        unit="µV",
        section="BrainSenseTimeDomain",
        power_streams={"ZERO_TWO_LEFT": stream},
    )
    with analysed(Feed([Contents(patient="p", recordings=[recording], power_streams=[stream])], Settings())) as archive:
        (advice,) = advise_setup(archive, "p")
    return advice


@pytest.mark.parametrize(("gain", "outcome"), [(0.5, "passed"), (1, "failed"), (1.5, "failed")])
def test_beta_must_fall_with_amplitude(gain, outcome):
    advice = advise_stream(gain)
    assert (advice.channel, advice.chosen.sensing_hz, advice.eligible) == ("left", 20.51, outcome == "passed")
    assert (outcomes(advice)["response"], outcomes(advice)["ecg"]) == (outcome, "passed")
    assert advice.chosen.response.amplitudes_ma == [0, 3]
    beta = [each.value for each in advice.chosen.response.beta]
    assert [each / beta[0] for each in beta] == pytest.approx([1, gain**2], rel=0.3)


def test_jolts_in_a_stream_fail_for_movement():
    assert outcomes(advise_stream(0.5, jolt_uv=150))["movement"] == "failed"
