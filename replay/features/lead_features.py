"""Find a lead and any cortical signals in a file, and compute the lead's therapeutic-window features."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from betabus.methods.therapeutic_window.features import MAX_REGIONS, Features, mirrored_region
from betabus.methods.therapeutic_window.survey_power import NEEDED_PAIRS, survey_features
from betabus.replay.contact_names import assign_hemispheres
from betabus.replay.contents import Contents, ReadOptions, Recording
from betabus.replay.features.bad_marks import read_bad_marks
from betabus.replay.features.meg import Meg
from betabus.replay.features.resting_lead import (
    MIN_CONTACTS,
    Cortex,
    Rows,
    connected_contacts,
    non_flat_rows,
    resting_features,
)
from betabus.replay.folders import main_file
from betabus.replay.lfp_surveys import contact_numbering, lfp_surveys, rename_contacts, rows_by_side
from betabus.replay.readers.files import read_file
from betabus.replay.survey_messages import survey_message
from betabus.replay.surveys import Survey
from betabus.schemas import ContactSettings
from betabus.schemas.errors import InputError


@dataclass(frozen=True)
class LeadRequest:
    """A `LeadRequest` says which lead of a file is wanted, and how to find its contacts and the cortex."""

    hemisphere: str
    reading: ReadOptions
    is_cortical: Callable[[str], bool]  # of a channel's name
    contacts: Sequence[str] = ()  # what the channels are, where their names do not say
    meg: tuple[Path, Path] | None = None  # the forward model, and its regions
    mains_hz: int | None = None
    from_tip: bool = False  # number the contacts as a survey does, and not as the file does
    lead_model: str | None = None


def lead_features(contents: Contents, request: LeadRequest, notes: list[str]) -> dict[str, Features]:
    """Return each contact's features, from the file's own survey if it has one, or else from its best recording."""
    try:
        return _features(contents, request, notes)
    except InputError as error:
        named = (*contents.paths, *(request.meg or ()))
        if any(str(error).startswith(f"{path}: ") for path in named):
            raise
        raise type(error)(f"{contents.paths[0]}: {error}") from None


def _features(contents: Contents, request: LeadRequest, notes: list[str]) -> dict[str, Features]:
    if contents.surveys:
        return _features_from_survey(contents.surveys, request, notes)
    lead = _find_lead(contents.recordings, request, notes)
    if lead is None:
        # Pairs that were recorded one after another still give a survey.
        surveys = lfp_surveys(contents.recordings, notes, request.lead_model, request.contacts)
        return _features_from_survey(surveys, request, notes)

    recording, rows = lead
    if request.from_tip and not request.contacts:
        contacts = sorted(set().union(*rows))
        rows = rename_contacts(rows, contact_numbering(contacts, request.lead_model, []))
    marks = read_bad_marks(main_file(contents.paths[0]))
    rows = {key: row for key, row in rows.items() if recording.channels[row] not in marks.channels}
    if request.meg:
        cortex: Cortex | None = _cortex_from_meg(contents, request)
    else:
        excluded = marks.channels | {recording.channels[row] for row in rows.values()}
        names = [name for name in (*recording.channels, *contents.unused_channels) if name not in excluded]
        cortex = _cortex_from_channels(contents, recording, names, request)
    return resting_features(recording, rows, notes, cortex=cortex, mains_hz=request.mains_hz, bad_spans_s=marks.spans_s)


def _find_lead(recordings: list[Recording], request: LeadRequest, notes: list[str]) -> tuple[Recording, Rows] | None:
    """Return the longest of the recordings with the most connected contacts of this lead, and their rows."""
    candidates: list[tuple[Recording, Rows]] = []
    for recording in recordings:
        searched = recording
        if not request.contacts:  # a cortical channel's number must not be taken for a contact's
            names = tuple("" if request.is_cortical(name) else name for name in recording.channels)
            searched = replace(recording, channels=names)
        sides = rows_by_side(searched, request.contacts)
        by_hemisphere = {hemisphere: sides[side] for side, hemisphere in assign_hemispheres(sides, notes).items()}
        rows = by_hemisphere.get(request.hemisphere) or by_hemisphere.get("unknown")
        if rows and len(connected_contacts(rows)) >= MIN_CONTACTS:
            candidates.append((recording, rows))

    def merit(candidate: tuple[Recording, Rows]) -> tuple[int, float]:
        recording, rows = candidate
        return len(connected_contacts(rows)), recording.duration_s

    return max(candidates, key=merit, default=None)


def _features_from_survey(surveys: list[Survey], request: LeadRequest, notes: list[str]) -> dict[str, Features]:
    of_side = [survey for survey in surveys if survey.hemisphere in (request.hemisphere, "unknown")]
    if not of_side:
        raise InputError(f"it has no lead of the {request.hemisphere} side; check the hemisphere")
    if request.meg:
        raise InputError("a forward model needs three contacts of the lead, recorded together with the MEG")
    latest = max(of_side, key=lambda survey: survey.time_s or 0)
    pairs = survey_message("survey", latest, ContactSettings()).pairs
    features = survey_features(pairs, request.mains_hz)
    if not features:
        raise InputError(f"its survey lacks what the window's features need: {NEEDED_PAIRS}")
    if any(pair.artifact for pair in pairs):
        notes.append("an artifact is flagged in its survey")
    return features


def _cortex_from_meg(contents: Contents, request: LeadRequest) -> Cortex:
    assert request.meg
    meg = Meg.read(main_file(contents.paths[0]), *request.meg)
    regions = [mirrored_region(label, request.hemisphere) if label else "" for label in meg.regions]
    return Cortex(meg.samples, _check_region_count(regions), meg.filters)


def _cortex_from_channels(contents: Contents, lead: Recording, names: list[str], request: LeadRequest) -> Cortex | None:
    """Read the cortical channels among `names`, which must share the lead's clock. Flat ones are left out."""
    wanted = tuple(filter(request.is_cortical, names))
    if not wanted:
        return None
    others = read_file(contents.paths[0], replace(request.reading, channels=wanted, patient="cortex")).recordings
    for other in others:
        if (other.start_s, other.fs, other.length) == (lead.start_s, lead.fs, lead.length):
            live = np.flatnonzero(non_flat_rows(other.read, other.length, other.fs))
            regions = _check_region_count([mirrored_region(other.channels[row], request.hemisphere) for row in live])
            if regions:
                return _cortex_of_rows(other, live.tolist(), regions)
            return None
    raise InputError(f"{wanted[0]} is not sampled together with the lead; save them at one rate")


def _cortex_of_rows(recording: Recording, rows: list[int], regions: list[str]) -> Cortex:
    return Cortex(lambda first, stop: recording.read(first, stop)[rows], regions)


def _check_region_count(regions: list[str]) -> list[str]:
    count = len(set(regions) - {""})
    if count > MAX_REGIONS:
        raise InputError(f"{count} cortical regions exceed the limit of {MAX_REGIONS}; merge or leave out some")
    return regions
