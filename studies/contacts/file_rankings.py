"""Run the surveys in files through the contacts agent."""

from collections.abc import Callable
from dataclasses import replace

from betabus.agents.base import Models
from betabus.replay.contents import Contents
from betabus.replay.features.contact_features import ContactFeatureBuilder
from betabus.replay.features.surveys import SurveyOptions, extract_surveys
from betabus.schemas import DeadLetter, Message
from betabus.schemas.errors import InputError
from betabus.schemas.settings import Settings
from betabus.streams.runner import InProcessHost


def rank_files(
    files: list[Contents],
    survey_options: SurveyOptions,
    settings: Settings,
    models: Models,
    *,
    features: ContactFeatureBuilder | None,
    on_note: Callable[[str], None],
    on_error: Callable[[str], None],
) -> tuple[list[Message], bool]:
    """Return the surveys with their rankings, and whether every file had them. `on_error` hears why one did not."""
    host = InProcessHost(models)
    messages = []
    all_ranked = True
    for contents in files:
        options = replace(survey_options, settings=settings.for_patient(contents.patient).contacts)
        try:
            surveys = extract_surveys(contents, options, on_note)
            model_inputs = []
            if features:
                model_inputs = features.messages(contents, surveys, options)
            outputs = list(host.run([*model_inputs, *surveys]))
            problems = [f"{contents.paths[0]}: {output.detail}" for output in outputs if isinstance(output, DeadLetter)]
            messages += [output for output in outputs if not isinstance(output, DeadLetter)]
        except InputError as error:
            problems = [str(error)]
        for problem in dict.fromkeys(problems):
            on_error(problem)
            all_ranked = False
    return messages, all_ranked
