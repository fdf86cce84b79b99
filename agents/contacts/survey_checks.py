"""Find what speaks against a ranking apart from its spectra: impedances, the ECG and the device's own verdict."""

import re
from collections.abc import Mapping

from msgspec.structs import replace

from betabus.methods.contacts.leads import is_segment
from betabus.schemas import DeviceVerdict, Impedance, LeadSurvey

DEVICE_RANKS = ("highest", "middle", "lowest")
NO_DEVICE_RANK = "not_available"  # the device made no ranking, which says nothing against ours
MIN_ECG_SHARE = 0.1  # of beta power; it raises an amplitude by 5 %, which is half the error of measuring one

_CONTACTS = re.compile(r"[0-7][abc]?(-[0-7][abc]?)?")


def faulty_contacts(survey: LeadSurvey) -> list[str]:
    """Return the contacts that are open or shorted."""
    contacts = set()
    for fault in _distinct_faults(survey):
        contacts.update(fault.contacts.split("-"))
    return sorted(contacts)


def impedance_doubts(survey: LeadSurvey, of_segments: bool) -> list[str]:
    """Describe each open or short circuit. A segment's counts against its level, but a ring's not against segments."""
    doubts = []
    for fault in _distinct_faults(survey):
        contacts = fault.contacts.split("-")
        if of_segments and not any(map(is_segment, contacts)):
            continue
        subject = f"contact {contacts[0]} has" if len(contacts) == 1 else f"contacts {' and '.join(contacts)} have"
        circuit = "an open" if fault.verdict == "open" else "a short"
        doubts.append(f"{subject} {circuit} circuit (impedance {_ohms(fault.ohms)})")
    return doubts


def ecg_doubts(shares: Mapping[str, float]) -> list[str]:
    """Describe the ECG if it is strong, given the share of beta power that it has on each pair or contact."""
    affected = [name for name, share in shares.items() if share >= MIN_ECG_SHARE]
    if not affected:
        return []
    return [f"there is an ECG on {', '.join(affected)}, with up to {max(shares.values()):.0%} of the beta power"]


def latest_verdicts(survey: LeadSurvey, of_segments: bool) -> list[DeviceVerdict]:
    """Return the latest verdict of the device's Electrode Identifier on each level, or on each segment."""
    latest = {
        verdict.contact: verdict for verdict in survey.device_verdicts if is_segment(verdict.contact) == of_segments
    }
    return list(latest.values())


def identifier_doubts(survey: LeadSurvey, of_segments: bool) -> list[str]:
    """Describe each reason for which the device refused to rank, such as INSUFFICIENT_SIGNAL_SEPARATION."""
    verdicts = latest_verdicts(survey, of_segments)
    doubts = []
    for word in sorted({verdict.rank for verdict in verdicts} - {*DEVICE_RANKS, NO_DEVICE_RANK}):
        contacts = sorted(verdict.contact for verdict in verdicts if verdict.rank == word)
        doubts.append(f"the device's Electrode Identifier reports {word.upper()} for {', '.join(contacts)}")
    return doubts


def device_ranking_doubts(survey: LeadSurvey, of_segments: bool) -> list[str]:
    """Return all that speaks against the device's own ranking."""
    verdicts = sorted(latest_verdicts(survey, of_segments), key=lambda verdict: verdict.contact)
    doubts = impedance_doubts(survey, of_segments)
    flagged = [verdict.contact for verdict in verdicts if verdict.artifact]
    if flagged:
        doubts.append(f"an artifact is flagged on {', '.join(flagged)}")
    doubts += ecg_doubts({verdict.contact: verdict.ecg_share or 0.0 for verdict in verdicts})
    doubts += identifier_doubts(survey, of_segments)
    unranked = [verdict.contact for verdict in verdicts if verdict.rank == NO_DEVICE_RANK]
    if unranked:
        doubts.append(f"the device gives no rank for {', '.join(unranked)}")
    return doubts


def _distinct_faults(survey: LeadSurvey) -> list[Impedance]:
    """Leave out the open pairs that one open contact explains, since a broken wire opens every pair that it is in."""
    faults = [
        fault for fault in survey.impedance_faults if fault.verdict != "ok" and _CONTACTS.fullmatch(fault.contacts)
    ]
    open_contacts = {fault.contacts for fault in faults if fault.verdict == "open" and "-" not in fault.contacts}
    open_pairs = [fault for fault in faults if fault.verdict == "open" and "-" in fault.contacts]
    unexplained = [fault for fault in open_pairs if open_contacts.isdisjoint(fault.contacts.split("-"))]
    others = [fault for fault in faults if fault not in open_pairs]
    if len(unexplained) > 1:
        # If all these open pairs share one contact, it is that contact that is open.
        shared = set.intersection(*(set(fault.contacts.split("-")) for fault in unexplained))
        if len(shared) == 1:
            return [*others, replace(unexplained[0], contacts=shared.pop())]
    return others + unexplained


def _ohms(ohms: float | None) -> str:
    if ohms is None:
        return "out of range"
    return f"{ohms / 1000:.3g} kΩ" if ohms >= 1000 else f"{ohms:.0f} Ω"
