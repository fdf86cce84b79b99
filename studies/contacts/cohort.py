"""Rank the leads of a cohort table, so that each method can be scored against the clinicians' choices."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from betabus.agents.contacts.rankings import SurveyRankings, rank_survey, trees_from_rules
from betabus.methods.contacts.lead_level_ranking import rank_lead_levels
from betabus.methods.contacts.leads import Lead
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.features.surveys import SurveyOptions, extract_surveys
from betabus.replay.readers.files import read_file
from betabus.replay.readers.study_tables.cohort import CohortLead
from betabus.schemas import UnusableMessage
from betabus.schemas.errors import InputError
from betabus.studies.contacts.accuracy import LeadCase


def rank_cohort(
    leads: Sequence[CohortLead],
    reading: ReadOptions,
    options: SurveyOptions,
    feature: str | None,
    *,
    on_note: Callable[[str], None],
    on_progress: Callable[[float], None],
) -> list[LeadCase]:
    """Rank each lead from its file, or from its values in the table. `on_progress` gets the number of leads done."""
    trees = trees_from_rules(options.rules)
    cases = []
    read = functools.lru_cache(maxsize=1)(lambda path: read_file(path, reading))  # a report has both sides
    for lead in leads:
        try:
            if lead.file:
                cases.append(_case_from_file(lead, read(lead.file), options, feature, on_note))
            else:
                orders = rank_lead_levels(lead.values, Lead(), trees)
                cases.append(LeadCase(lead.chosen, {method: order.levels for method, order in orders.items()}))
        except (InputError, UnusableMessage) as error:
            raise InputError(f"line {lead.line}: {error}") from None
        on_progress(len(cases))
    return cases


def group_by_beta_class(cases: list[LeadCase], beta_classes: Iterable[str]) -> dict[str, list[LeadCase]]:
    """Return the whole cohort as `all`, and each class of beta that holds some of its leads but not all."""
    groups = {"all": cases} if cases else {}
    for beta in beta_classes:
        members = [case for case in cases if case.beta == beta]
        if 0 < len(members) < len(cases):
            groups[beta] = members
    return groups


def _case_from_file(
    lead: CohortLead, contents: Contents, options: SurveyOptions, feature: str | None, on_note: Callable[[str], None]
) -> LeadCase:
    surveys = extract_surveys(contents, replace(options, hemisphere=lead.hemisphere), on_note)
    if len(surveys) > 1:
        raise InputError(f"{lead.file} has {len(surveys)} surveys; name the side in a column `hemisphere`")
    ranked = SurveyRankings(rank_survey(surveys[0]), feature)
    if feature and ranked.feature != feature:
        raise InputError(f"{lead.file} has no {feature}; choose another --feature")
    orders = {ranking.method: ranking.levels for ranking in ranked.shown if not ranking.contacts}
    if ranked.main.advised_levels:
        orders["advice"] = ranked.main.advised_levels
    return LeadCase(lead.chosen, orders, ranked.main.beta)
