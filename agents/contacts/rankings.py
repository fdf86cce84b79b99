"""Rank a survey's levels by each method and feature, rank its segments, and add the device's own ranking."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import numpy as np

from betabus.agents.contacts.advice import add_advice
from betabus.agents.contacts.survey_bands import NamedPair, SurveyBands, measure_bands
from betabus.agents.contacts.survey_checks import (
    DEVICE_RANKS,
    device_ranking_doubts,
    faulty_contacts,
    latest_verdicts,
)
from betabus.methods.contacts.decision_trees import DecisionTrees
from betabus.methods.contacts.lead_level_ranking import LeadLevelRanking, rank_lead_levels
from betabus.methods.contacts.leads import LEADS, Lead, known_model, lead_geometry, lead_level_of
from betabus.methods.contacts.scores import Pair, best_first, mean_scores
from betabus.methods.contacts.survey_features import FEATURES, advised_feature
from betabus.schemas import DeviceVerdict, LeadSurvey, Ranking, TreeRule, UnusableMessage

REPEATS = 200  # with simulated noise; a ranking's stability is the share of them that give the same top two

Values = dict[NamedPair, float]  # one feature of each pair


@dataclass(frozen=True)
class SurveyRankings:
    """`SurveyRankings` selects a survey's rankings by one feature: the one asked for, or else the advised one."""

    rankings: list[Ranking]
    wanted_feature: str | None = None

    @property
    def feature(self) -> str:
        if self.wanted_feature and any(ranking.feature == self.wanted_feature for ranking in self.rankings):
            return self.wanted_feature
        return advised_feature(self.rankings[0].beta)

    @property
    def shown(self) -> list[Ranking]:
        """Return the rankings by that feature, and those that use no beta feature, such as the device's."""
        return [
            ranking for ranking in self.rankings if ranking.feature == self.feature or ranking.feature not in FEATURES
        ]

    @property
    def main(self) -> Ranking:
        """Return the ranking to lead with, which is the pattern method's if there is one."""
        return self.by_method("pattern") or (self.shown or self.rankings)[0]

    def by_method(self, method: str) -> Ranking | None:
        return next((ranking for ranking in self.shown if ranking.method == method), None)


def rank_survey(survey: LeadSurvey) -> list[Ranking]:
    lead = surveyed_lead(survey)
    levels = measure_bands(survey, lead, of_segments=False)
    segments = measure_bands(survey, lead, of_segments=True)
    if survey.lead_model and lead is not LEADS.get(known_model(survey.lead_model) or ""):
        levels.notes.append("the lead's model is unknown or lacks these contacts, so even spacing is assumed")
    rankings = [*_rank_levels(survey, levels, lead), *_rank_segments(survey, segments), *_device_rankings(survey)]
    if not rankings:
        raise UnusableMessage("the survey has no pair of levels or of segments whose spectrum covers 13 to 35 Hz")
    for ranking in rankings:
        ranking.agrees_with = [other.method for other in rankings if _agree(ranking, other)]
        if ranking.method in ("pattern", "device"):
            add_advice(ranking, lead)
    return rankings


def surveyed_lead(survey: LeadSurvey) -> Lead:
    """Return the geometry of a lead that has every contact that the survey mentions."""
    contacts = [verdict.contact for verdict in survey.device_verdicts]
    for pair in survey.pairs:
        contacts += pair.contacts
    return lead_geometry(survey.lead_model, contacts)


def trees_from_rules(rules: Sequence[TreeRule]) -> DecisionTrees:
    return DecisionTrees(
        selection={rule.pairs: rule.levels for rule in rules if rule.tree == "selection"},
        elimination={rule.pairs: rule.levels for rule in rules if rule.tree == "elimination"},
    )


def ranked_names(ranking: Ranking) -> list[str]:
    """Return the ranking's contacts, or its levels if it has no contacts, best first."""
    return ranking.contacts or [str(level) for level in ranking.levels]


def has_order(ranking: Ranking) -> bool:
    """Say whether a ranking orders anything. A device's does not if it could tell no contacts apart."""
    return not ranking.device_ranks or any(word in DEVICE_RANKS for word in ranking.device_ranks)


def _rank_levels(survey: LeadSurvey, measured: SurveyBands, lead: Lead) -> Iterator[Ranking]:
    trees = trees_from_rules(survey.rules)
    for feature, values, noisy in _features(measured, survey.settings.noise):
        repeats = [rank_lead_levels(_by_levels(noisy_values), lead, trees) for noisy_values in noisy]
        for method, order in rank_lead_levels(_by_levels(values), lead, trees).items():
            yield _ranking(
                survey,
                method=method,
                feature=feature,
                levels=order.levels,
                scores=order.scores,
                stability=fmean(repeat[method].top_two == order.top_two for repeat in repeats),
                rules=_whose_rules(order),
                **_evidence(measured, values),
            )


def _whose_rules(order: LeadLevelRanking) -> str | None:
    """Say whose rules a decision tree followed. A method that gives scores has none."""
    if order.scores:
        return None
    return "user" if order.by_user_rule else "reconstruction"


def _rank_segments(survey: LeadSurvey, measured: SurveyBands) -> Iterator[Ranking]:
    for feature, values, noisy in _features(measured, survey.settings.noise):
        scores = mean_scores(values)
        contacts = best_first(scores)
        repeats = [best_first(mean_scores(noisy_values)) for noisy_values in noisy]
        yield _ranking(
            survey,
            method="segments",
            feature=feature,
            levels=list(dict.fromkeys(map(lead_level_of, contacts))),
            contacts=contacts,
            scores=[scores[contact] for contact in contacts],
            stability=fmean(set(repeat[:2]) == set(contacts[:2]) for repeat in repeats),
            **_evidence(measured, values),
        )


def _device_rankings(survey: LeadSurvey) -> Iterator[Ranking]:
    """Yield the device's own rankings. It sorts contacts into a few classes, within which their magnitudes decide."""
    for method, of_segments in (("device", False), ("device-segments", True)):
        verdicts = sorted(latest_verdicts(survey, of_segments), key=_device_order)
        if not verdicts:
            continue
        contacts = [verdict.contact for verdict in verdicts]
        magnitudes_uv = [verdict.magnitude_uv for verdict in verdicts]
        doubts = device_ranking_doubts(survey, of_segments)
        yield _ranking(
            survey,
            method=method,
            feature="device",
            levels=list(dict.fromkeys(map(lead_level_of, contacts))),
            contacts=contacts if of_segments else [],
            scores=[] if None in magnitudes_uv else magnitudes_uv,
            device_ranks=[verdict.rank for verdict in verdicts],
            reliable=not doubts,
            doubts=doubts,
        )


def _device_order(verdict: DeviceVerdict) -> tuple[int, float]:
    """Sort by the device's class, with unranked contacts last, and then by magnitude."""
    place = DEVICE_RANKS.index(verdict.rank) if verdict.rank in DEVICE_RANKS else len(DEVICE_RANKS)
    return place, -(verdict.magnitude_uv or 0.0)


def _features(measured: SurveyBands, noise: float) -> Iterator[tuple[str, Values, list[Values]]]:
    """Yield each feature's name, its measured value for each pair, and its values in each noisy repeat."""
    random = np.random.default_rng(0)
    remeasured = [band.with_measurement_noise(random, noise, REPEATS) for band in measured.bands.values()]
    for name in measured.features:
        values = {pair: float(band.feature(name)) for pair, band in measured.bands.items()}
        rows = np.transpose([band.feature(name) for band in remeasured]).tolist()
        yield name, values, [dict(zip(values, row, strict=True)) for row in rows]


def _by_levels(values: Values) -> dict[Pair, float]:
    return {(int(lower), int(upper)): value for (lower, upper), value in values.items()}


def _evidence(measured: SurveyBands, values: Values) -> dict[str, Any]:
    """Return the fields of a ranking that say what it rests on, and how far it can be trusted."""
    return {
        "pair_values": {"-".join(pair): value for pair, value in values.items()},
        "beta": measured.beta,
        "reliable": not measured.doubts,
        "doubts": measured.doubts,
        "notes": measured.notes,
    }


def _ranking(survey: LeadSurvey, **fields: Any) -> Ranking:
    return Ranking(
        patient=survey.patient,
        survey=survey.id,
        time=survey.time,
        hemisphere=survey.hemisphere,
        lead_model=survey.lead_model,
        faulty_contacts=faulty_contacts(survey),
        **fields,
    )


def _agree(ranking: Ranking, other: Ranking) -> bool:
    """Tell whether another ranking, by the same feature or by the device, has the same top two in either order."""
    if not (has_order(ranking) and has_order(other)):
        return False
    is_comparable = other is not ranking and other.feature in (ranking.feature, "device")
    return is_comparable and set(ranked_names(ranking)[:2]) == set(ranked_names(other)[:2])
