"""Pair findings with their acknowledgements, and order the list by who still needs a person."""

from typing import NamedTuple

from betabus.streams.clinic.acknowledgements import Acknowledgement, acknowledgement_in_force
from betabus.streams.clinic.findings import Finding
from betabus.studies.report.home.standing import rank
from betabus.studies.report.home.triage import Triage


class OpenFinding(NamedTuple):
    finding: Finding
    acknowledgement: Acknowledgement | None


def with_acknowledgements(findings: list[Finding], given: list[Acknowledgement], now_s: float) -> list[OpenFinding]:
    """Pair each finding with the acknowledgement that is in force. Those that have none come first."""
    paired = [OpenFinding(finding, acknowledgement_in_force(given, finding, now_s)) for finding in findings]
    return sorted(paired, key=lambda pair: pair.acknowledgement is not None)


def is_all_acknowledged(findings: list[OpenFinding]) -> bool:
    return bool(findings) and all(pair.acknowledgement for pair in findings)


def attention_order(triage: Triage, findings: list[OpenFinding]) -> tuple[object, ...]:
    """Return the key that sorts unacknowledged findings first, then acknowledged ones, and then everyone else."""
    is_discharged = triage.monitoring == "discharged"
    is_acknowledged = is_all_acknowledged(findings)
    has_no_finding = not is_acknowledged and rank(triage.standing) > rank("no-data")
    # A patient stands where the most pressing finding that nobody has answered would put them.
    standing = findings[0].finding.state if findings else triage.standing
    return is_discharged, has_no_finding, is_acknowledged, rank(standing), triage.order()
