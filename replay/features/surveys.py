"""Extract a file's lead surveys as messages for the contacts agent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from betabus.replay.contents import Contents
from betabus.replay.lfp_surveys import signal_surveys
from betabus.replay.survey_messages import survey_message
from betabus.schemas import ContactSettings, LeadSurvey, TreeRule
from betabus.schemas.errors import InputError


@dataclass(frozen=True)
class SurveyOptions:
    """`SurveyOptions` say which of a file's surveys to take, and how they are to be ranked."""

    settings: ContactSettings = field(default_factory=ContactSettings)
    rules: Sequence[TreeRule] = ()
    hemisphere: str | None = None  # chooses a side, or names it where the file does not
    model: str | None = None
    contacts: Sequence[str] = ()
    of_signal: bool = False  # even if the file has a survey of its own


def extract_surveys(contents: Contents, options: SurveyOptions, on_note: Callable[[str], None]) -> list[LeadSurvey]:
    """Return the file's own surveys, or else those of its raw signal. Errors and notes start with its path."""
    path = contents.paths[0]
    notes: list[str] = []
    surveys = contents.surveys
    try:
        if options.of_signal or not surveys or (options.settings.from_lfp and contents.recordings):
            from_signal = signal_surveys(contents, notes, options.model, options.contacts)
            surveys = from_signal if options.of_signal else surveys + from_signal
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    for text in dict.fromkeys(notes):
        on_note(f"{path}: {text}")
    if side := options.hemisphere:
        surveys = [replace(survey, hemisphere=side) for survey in surveys if survey.hemisphere in (side, "unknown")]
        if not surveys:
            raise InputError(f"{path}: it has no survey of the {side} side; choose the other")
    surveys = [replace(survey, lead_model=options.model or survey.lead_model) for survey in surveys]
    return [survey_message(str(contents.patient), survey, options.settings, options.rules) for survey in surveys]
