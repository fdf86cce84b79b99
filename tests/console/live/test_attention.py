"""The order of the list, once findings have been acknowledged."""

from betabus.console.live.reading.attention import attention_order, with_acknowledgements
from betabus.streams.clinic.acknowledgements import Acknowledgement
from betabus.streams.clinic.findings import Finding
from betabus.studies.report.home.triage import Triage


def test_unacknowledged_findings_come_first_then_acknowledged_ones_and_then_everyone_else():
    def key(standing, until_s=None, is_acknowledged=False, monitoring="active"):
        given = [Acknowledgement("p", "left", standing, None, 0, "ana", "", until_s)]
        findings = [Finding("p", "left", standing, None, "")] if is_acknowledged else []
        triage = Triage("p", False, standing, [], standing, monitoring=monitoring)
        return attention_order(triage, with_acknowledgements(findings, given, now_s=100))

    keys = [
        key("stimulation-off", until_s=99, is_acknowledged=True),
        key("drift"),
        key("no-data"),
        key("stimulation-off", until_s=101, is_acknowledged=True),
        key("drift", is_acknowledged=True),
        key("watch"),
        key("ok"),
        key("stimulation-off", monitoring="discharged"),
    ]
    assert keys == sorted(set(keys))
