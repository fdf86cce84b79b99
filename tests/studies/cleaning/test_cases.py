from betabus.replay.simulation.lfp import simulate_lfp
from betabus.studies.cleaning import cases


def test_the_study_shows_what_cleaning_gains(monkeypatch):
    for name, values in {"RATES_HZ": [77.0], "PULSE_WIDTHS_US": [120.0], "R_PEAKS": [10.0]}.items():
        monkeypatch.setattr(cases, name, values)
    scores = cases.score_methods(simulate_lfp(0, 15).samples_uv, 250, 250)
    for kind in ("stimulation", "heartbeat"):
        assert max(scores[kind, "auto"].errors) < 0.15
        assert min(scores[kind, "none"].errors) > 1
        assert set(scores[kind, "none"].verdicts) == {"poor"}
