import pytest

from betabus.streams.model_store import ModelStore
from betabus.studies.alerts.simulated import score_alert_rules


@pytest.mark.slow
def test_the_lasting_rule_is_far_quieter_than_the_daily_one_and_still_finds_shifts():
    scores = score_alert_rules(
        range(70_000, 70_012),
        ModelStore(),
        interval_min=10,
        with_visit=True,
        drift_pace=1.0,
        on_progress=lambda _: None,
    )
    lasting, daily = scores["lasting"], scores["daily"]
    assert lasting.false_episodes < daily.false_episodes / 5
    assert lasting.share_come_true > daily.share_come_true
    assert lasting.median_shift_delay_days <= 14
    assert lasting.drift_leads_days
