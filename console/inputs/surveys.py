"""The surveys in a command's files, as messages."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from betabus.console.text.terminal import note
from betabus.methods.contacts.leads import LEADS, known_model
from betabus.replay.contents import Contents
from betabus.replay.lfp_surveys import lfp_surveys
from betabus.replay.survey_messages import survey_message
from betabus.schemas import ContactSettings, LeadSurvey, TreeRule
from betabus.schemas.errors import InputError


@dataclass(frozen=True)
class SurveyOptions:
    settings: ContactSettings = field(default_factory=ContactSettings)
    rules: Sequence[TreeRule] = ()
    hemisphere: str | None = None  # chooses a side, or names it where the file does not
    model: str | None = None
    contacts: Sequence[str] = ()
    of_signal: bool = False  # even if the file has a survey of its own


def parse_lead_option(name: str | None) -> str | None:
    if name and not known_model(name):
        raise InputError(f"--lead: there is no model {name!r}; give one of {', '.join(LEADS)}, or leave it out")
    return known_model(name)


def parse_contacts_option(text: str | None) -> list[str]:
    names = re.findall(r"[^\s,;]+", (text or "").casefold())
    if wrong := [name for name in names if not re.fullmatch(r"([0-7][abc]?)(-(?!\1$)[0-7][abc]?)?", name)]:
        raise InputError(f"--contacts: {wrong[0]!r} is no contact; write levels from 0, as in 0,1a,1b,1c or 0-2,1-3")
    if len(set(names)) < len(names):
        raise InputError("--contacts: a name is there twice; give each channel its own")
    return names


def extract_surveys(contents: Contents, options: SurveyOptions) -> list[LeadSurvey]:
    """A file's own, or else those of its raw signal. Errors and notes start with its path."""
    path, notes, surveys = contents.paths[0], list[str](), contents.surveys
    try:
        if options.of_signal or not surveys or (options.settings.from_lfp and contents.recordings):
            made = lfp_surveys(contents.recordings, notes, options.model, options.contacts)
            surveys = made if options.of_signal else surveys + made
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    for text in dict.fromkeys(notes):
        note(f"{path}: {text}")
    if side := options.hemisphere:
        surveys = [replace(each, hemisphere=side) for each in surveys if each.hemisphere in (side, "unknown")]
        if not surveys:
            raise InputError(f"{path}: it has no survey of the {side} side; choose the other")
    surveys = [replace(each, lead_model=options.model or each.lead_model) for each in surveys]
    return [survey_message(str(contents.patient), each, options.settings, options.rules) for each in surveys]
