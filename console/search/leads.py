"""Find the lead's model, and give each of a search's contacts its area."""

import re
from pathlib import Path

from betabus.console.search.plan_options import parse_number, validate_fields
from betabus.console.text.terminal import note
from betabus.methods.contacts.leads import known_model
from betabus.methods.optimization.contact_areas import LEAD_CONTACTS, SMALLEST_SEGMENT_MM2
from betabus.replay.readers.percept.lead_models import read_lead_models
from betabus.schemas import Contact, LeadSurvey
from betabus.schemas.errors import InputError
from betabus.streams.storage.archive import Archive

# Above this many times the lead's figure, a given area is no finer measurement but another kind of contact.
MOST_AREA_RATIO = 1.5


def named_model(text: str) -> str:
    """Return the model that `--lead` names. One whose contacts are not known is refused."""
    model = known_model(text)
    if model not in LEAD_CONTACTS:
        raise InputError(
            f"--lead {text} is not one of {', '.join(LEAD_CONTACTS)}; "
            "leave it out, and give each contact's area in mm², such as --contact 2:1.5"
        )
    return model


def model_in_report(path: Path, hemisphere: str | None) -> str | None:
    """Return the model that a Percept report states, or None with a note if its contacts are not known."""
    stated = {side: model for side, model in read_lead_models(path).items() if hemisphere in (None, side)}
    models = {known_model(model) for model in stated.values()}
    if len(models) > 1:
        raise InputError(f"{path}: its two leads differ; give --hemisphere")
    model = next(iter(models), None)
    if model not in LEAD_CONTACTS:
        note(f"{path}: it states no {hemisphere or 'implanted'} lead whose contacts are known; give --lead")
        return None
    return model


def model_in_archive(archive: Archive, patient: str, hemisphere: str | None) -> str | None:
    """Return the model in the patient's stored surveys, if they all agree."""
    surveys = [survey for survey in archive.read(LeadSurvey, patient) if hemisphere in (None, survey.hemisphere)]
    models = {known_model(survey.lead_model) for survey in surveys}
    model = models.pop() if len(models) == 1 else None
    return model if model in LEAD_CONTACTS else None


def parse_contact(text: str, model: str | None) -> Contact:
    """Parse `NAME[:MM2]`. The area is the one given, or the lead's, or the smallest segment's."""
    name, _, given = (part.strip() for part in text.partition(":"))
    by_lead_mm2 = LEAD_CONTACTS[model].area_mm2(name) if model else None
    if given:
        area_mm2 = parse_number(given)
        source = "given"
        if by_lead_mm2 and area_mm2 > MOST_AREA_RATIO * by_lead_mm2:
            raise InputError(f"contact {name} of a {model} has {by_lead_mm2:g} mm², and not {area_mm2:g}")
    elif by_lead_mm2:
        area_mm2 = by_lead_mm2
        source = "lead"
    elif model:
        raise InputError(
            f"a {model} has no contact {name}, only {', '.join(LEAD_CONTACTS[model].names)}, or 8 higher on the "
            f"second port; or give its area in mm², such as {name}:1.5"
        )
    elif re.fullmatch(r"[A-Za-z]?\d+", name):
        # A number is a ring on one lead and a segment on another, and a ring's area would allow four times the charge.
        area_mm2 = SMALLEST_SEGMENT_MM2
        source = "assumed"
    else:
        raise InputError(f"--contact {name} may not be a ring; give its area in mm², such as {name}:1.5, or --lead")
    return validate_fields({"name": name, "area_mm2": area_mm2, "area_source": source}, Contact)
