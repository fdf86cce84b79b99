"""A cohort table's leads, ranked."""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from betabus.agents.contacts.rankings import rank_survey, trees_of
from betabus.console.inputs.surveys import SurveyOptions, extract_surveys
from betabus.console.text.rankings import RankedLead
from betabus.console.text.terminal import note, progress_bar
from betabus.methods.contacts.lead_level_ranking import rank_levels
from betabus.methods.contacts.leads import Lead
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.readers.files import read_file
from betabus.replay.readers.study_tables.cohort import CohortLead, read_cohort
from betabus.schemas import UnusableMessage
from betabus.schemas.errors import InputError
from betabus.studies.contacts.accuracy import Case


def cohort_cases(table: Path, reading: ReadOptions, options: SurveyOptions, feature: str | None) -> list[Case]:
    notes: list[str] = []
    leads, trees, cases = read_cohort(table, notes), trees_of(options.rules), []
    if feature and not leads[0].file:
        notes.append(f"{table}: --feature is not used, because the table holds one feature's values")
    read = functools.lru_cache(maxsize=1)(lambda path: read_file(path, reading))  # a report has both sides
    with progress_bar("Ranking", len(leads)) as show:
        for lead in leads:
            try:
                if lead.file:
                    cases.append(_of_file(lead, read, options, feature))
                else:
                    orders = rank_levels(lead.values, Lead(), trees)
                    cases.append(Case(lead.chosen, {method: order.levels for method, order in orders.items()}))
            except (InputError, UnusableMessage) as error:
                raise InputError(f"{table}: line {lead.line}: {error}") from None
            show(len(cases))
    for text in notes:
        note(text)
    return cases


def _of_file(
    lead: CohortLead, read: Callable[[Path | None], Contents], options: SurveyOptions, feature: str | None
) -> Case:
    surveys = extract_surveys(read(lead.file), replace(options, hemisphere=lead.hemisphere))
    if len(surveys) > 1:
        raise InputError(f"{lead.file} has {len(surveys)} surveys; name the side in a column `hemisphere`")
    ranked = RankedLead(rank_survey(surveys[0]), feature)
    if feature and ranked.feature != feature:
        raise InputError(f"{lead.file} has no {feature}; choose another --feature")
    return Case(lead.chosen, {each.method: each.levels for each in ranked.shown if not each.contacts}, ranked.main.beta)
