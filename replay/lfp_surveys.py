"""Surveys made from raw signal, of single contacts or of bipolar pairs."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.contacts.leads import LEADS, SEGMENTS, known_model, lead_level_of, surveyed_pairs
from betabus.methods.units import DAY_S
from betabus.replay.contact_names import assign_hemispheres, lead_side, parse_contacts, parse_pair, renumber_from_tip
from betabus.replay.contents import Recording
from betabus.replay.surveys import Survey, SurveySpectrum, magnitudes_of_density
from betabus.schemas.contacts import MAX_LEVELS
from betabus.schemas.errors import InputError

MAX_SURVEY_S = 600
BLOCK_S = 20
MICROVOLTS = {"µV": 1.0, "mV": 1e3, "V": 1e6}
NAME_THEM = "choose one lead's channels with --channel, and name them in that order with --contacts, such as 0,1,2,3"
_NOT_ON_A_LEAD = re.compile(r"(?i)ecog|eeg|e[mco]g|ekg|acc|mov|trig|stim")

Rows = dict[tuple[str, ...], int]  # by a contact, or by a pair


@dataclass(frozen=True)
class PairMontage:
    """A pair's signal, as a weighted sum of a recording's rows."""

    pair: tuple[str, ...]
    weights: dict[int, float]


def lfp_surveys(
    recordings: list[Recording], notes: list[str], model: str | None = None, contacts: Sequence[str] = ()
) -> list[Survey]:
    """One for each side and day. `contacts` names the channels in their order, where their own names do not."""
    found = [(recording, rows_by_side(recording, contacts)) for recording in recordings]
    hemispheres = assign_hemispheres((side for _, sides in found for side in sides), notes)
    surveys: dict[tuple[str, float], Survey] = {}
    for recording, sides in found:
        for side, rows in sides.items():
            named = sorted({each for _, others in found for key in others.get(side, ()) for each in key})
            renamed = {each: each for each in named} if contacts else contact_numbering(named, model, notes)
            mixtures = list(_pair_montages({tuple(renamed[each] for each in key): row for key, row in rows.items()}))
            empty = Survey(hemispheres[side], recording.start_s, model)
            survey = surveys.setdefault((side, recording.start_s // DAY_S), empty)
            survey.pairs.extend(_spectra(recording, mixtures, notes))
    if usable := [each for each in surveys.values() if len({frozenset(pair.contacts) for pair in each.pairs}) > 1]:
        return usable
    raise InputError(f"it has no survey, and no second of signal from three contacts of a lead; {NAME_THEM}")


def rows_by_side(recording: Recording, contacts: Sequence[str]) -> dict[str, Rows]:
    if contacts and len(contacts) != len(recording.channels):
        raise InputError(f"--contacts has {len(contacts)} names for {len(recording.channels)} channels; {NAME_THEM}")
    sides: dict[str, Rows] = {}
    for row, channel in enumerate(recording.channels):
        name = contacts[row] if contacts else channel
        key = parse_pair(name) or parse_contacts(name)
        if (len(key) == 1 or parse_pair(name)) and not _NOT_ON_A_LEAD.search(name):
            # A single contact from 8 up is a second lead's only where no channel has the numbers 4 to 7.
            side = lead_side(channel, key if len(key) > 1 or _skips_to_second_lead(recording) else ["0"])
            if sides.setdefault(side, {}).setdefault(key, row) != row:
                raise InputError(f"two channels of one side are contact {'-'.join(key)}; {NAME_THEM}")
    return sides


def _skips_to_second_lead(recording: Recording) -> bool:
    levels = {lead_level_of(each) for name in recording.channels for each in parse_contacts(name)}
    return not levels & {4, 5, 6, 7}


def contact_numbering(named: list[str], model: str | None, notes: list[str]) -> dict[str, str]:
    """Eight contacts may be eight levels, or four with segments, so the lead's model has to tell."""
    renamed = renumber_from_tip(named, own_notes := list[str]())
    lead, highest = LEADS.get(known_model(model) or ""), max(map(lead_level_of, renamed.values()))
    if highest > 3 and lead and len(named) == len(lead.contacts) and all(map(str.isdigit, named)):
        notes.append(f"its contacts, in the order of their numbers, are taken as {', '.join(lead.contacts)}")
        return dict(zip(sorted(named, key=int), lead.contacts, strict=True))
    if highest >= (lead.levels if lead else 4):
        raise InputError(f"its contacts {', '.join(named[:20])} do not show their levels; give --lead, or {NAME_THEM}")
    notes += own_notes
    return renamed


def _pair_montages(rows: Rows) -> Iterator[PairMontage]:
    yield from (PairMontage(key, {row: 1.0}) for key, row in rows.items() if len(key) == 2)
    singles = {key[0]: {row: 1.0} for key, row in rows.items() if len(key) == 1}
    for level in map(str, range(MAX_LEVELS)):
        if level not in singles and all(level + segment in singles for segment in SEGMENTS):
            singles[level] = {rows[level + segment,]: 1 / len(SEGMENTS) for segment in SEGMENTS}
    for one, other in surveyed_pairs(singles):
        yield PairMontage((one, other), singles[one] | {row: -weight for row, weight in singles[other].items()})


def _spectra(recording: Recording, mixtures: list[PairMontage], notes: list[str]) -> Iterator[SurveySpectrum]:
    """A pair is flagged if it was recorded during stimulation, or if one of its channels never changes."""
    from betabus.methods.spectral.welch import (
        welch,  # only now: SciPy and Numba would add a second and 100 MB to every replay
    )

    if recording.duration_s > MAX_SURVEY_S:
        notes.append(f"a survey takes the first {MAX_SURVEY_S // 60} minutes of a recording")
    if recording.unit not in MICROVOLTS:
        notes.append("it states no unit, so the class of beta assumes µV")
    if recording.stim_hz:
        notes.append("a survey needs stimulation off, so pairs that were recorded with it are flagged")
    sums: dict[int, Floats] = {}
    segments, frequencies_hz = np.zeros(len(mixtures)), np.empty(0)
    is_live = np.zeros(len(recording.channels), bool)
    length, step = min(recording.length, round(MAX_SURVEY_S * recording.fs)), round(BLOCK_S * recording.fs)
    for first in range(0, length, step):
        block = recording.read(first, min(first + step, length)) * MICROVOLTS.get(recording.unit or "", 1.0)
        block[~(np.abs(block) < 1e30)] = np.nan
        is_live |= np.fmax.reduce(block, axis=1) > np.fmin.reduce(block, axis=1)
        for at, mixture in enumerate(mixtures):
            if psd := welch(np.array(list(mixture.weights.values())) @ block[list(mixture.weights)], recording.fs):
                sums[at] = sums.get(at, 0) + psd.density * psd.segments
                segments[at] += psd.segments
                frequencies_hz = psd.frequencies_hz
    for at, total in sums.items():
        is_flagged = bool(recording.stim_hz) or not is_live[list(mixtures[at].weights)].all()
        magnitudes_uv = magnitudes_of_density(total / segments[at])
        yield SurveySpectrum(mixtures[at].pair, frequencies_hz, magnitudes_uv, artifact=is_flagged)
