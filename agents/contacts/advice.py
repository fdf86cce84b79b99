"""Advise the order in which to try a lead's levels: by its survey, by the clinical prior, or by both."""

from betabus.methods.contacts.clinical_prior import CLINICAL_PRIOR, order_with_prior
from betabus.methods.contacts.leads import Lead, lead_level_of
from betabus.schemas import Ranking


def add_advice(ranking: Ranking, lead: Lead) -> None:
    """Fill in the prior and the advised order. The prior weighs in when beta is weak, and replaces a doubtful survey.

    It is known only for leads of four levels, so an unreliable ranking of a longer lead gets no advice.
    """
    has_prior = lead.levels == len(CLINICAL_PRIOR)
    if has_prior:
        ranking.prior_levels = list(CLINICAL_PRIOR)
    if not ranking.reliable:
        faulty_levels = set(map(lead_level_of, ranking.faulty_contacts))
        ranking.advised_levels = [level for level in ranking.prior_levels if level not in faulty_levels]
        ranking.advice_basis = "prior" if ranking.advised_levels else None
    elif has_prior and ranking.beta == "little":
        ranking.advised_levels = order_with_prior(dict(zip(ranking.levels, ranking.scores, strict=True)))
        ranking.advice_basis = "survey-and-prior"
    else:
        ranking.advised_levels = list(ranking.levels)
        ranking.advice_basis = "survey"
