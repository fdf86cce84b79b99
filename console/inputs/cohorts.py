"""Read the cohort table that a command is given, showing progress and notes."""

from pathlib import Path

from betabus.console.text.terminal import note, progress_bar
from betabus.replay.contents import ReadOptions
from betabus.replay.features.surveys import SurveyOptions
from betabus.replay.readers.study_tables.cohort import read_cohort
from betabus.schemas.errors import InputError
from betabus.studies.contacts.accuracy import LeadCase
from betabus.studies.contacts.cohort import rank_cohort


def load_cases(table: Path, reading: ReadOptions, options: SurveyOptions, feature: str | None) -> list[LeadCase]:
    """Rank each lead of the table, and return it with the level that the clinician chose."""
    notes: list[str] = []
    leads = read_cohort(table, notes)
    if feature and not leads[0].file:
        notes.append(f"{table}: --feature is not used, because the table holds one feature's values")
    with progress_bar("Ranking", len(leads)) as show:
        try:
            cases = rank_cohort(leads, reading, options, feature, on_note=note, on_progress=show)
        except InputError as error:
            raise InputError(f"{table}: {error}") from None
    for text in notes:
        note(text)
    return cases
