"""A survey's rankings in words and rows, for the terminal and the report alike."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

from betabus.agents.contacts.rankings import SurveyRankings, ranked_names
from betabus.agents.contacts.therapeutic_window import METHOD as WINDOW_METHOD
from betabus.methods.contacts.leads import known_model
from betabus.schemas import Ranking

HEADER = ["Method", "Best first", "Scores", "Top two under noise"]
METHOD_NAMES = {
    "pattern": "pattern",
    "detec": "DETEC",
    "selection": "the selection tree",
    "elimination": "both trees",
    "device": "the device",
    "device-segments": "the device's segments",
}
FEATURE_NAMES = {
    "max": "its peak",
    "max_flat": "its peak above the background",
    "auc": "its area",
    "auc_flat": "its area above the background",
}
BETA_CLASSES = {"clear": "Clear beta", "little": "Little beta", "none": "No beta"}
RULE_OWNERS = {"reconstruction": " (our reconstruction)", "user": " (your rules)", None: ""}


@dataclass(frozen=True)
class RankedLead(SurveyRankings):
    """Puts one survey's rankings into words."""

    @property
    def unit(self) -> str:
        return "µV·Hz" if self.feature.startswith("auc") else "µV"

    @property
    def title(self) -> str:
        first = self.rankings[0]
        name = "Lead" if first.hemisphere == "unknown" else f"{first.hemisphere.capitalize()} lead"
        model, when = known_model(first.lead_model), datetime.fromtimestamp(first.time, UTC)
        return name + (f" ({model})" if model else "") + (f", {when:%Y-%m-%d}" if when.year > 1970 else "")

    def verdict(self) -> str:
        main = self.main
        noun, top_two = "contact" if main.contacts else "level", ", then ".join(ranked_names(main)[:2])
        if not main.reliable:
            return f"{self.title}: the ranking is unreliable, because {'; '.join(main.doubts)}."
        if main.method != "pattern":
            return f"{self.title}: no pairs of levels were measured. By {method_name(main.method)}: {noun} {top_two}."
        beta, feature = BETA_CLASSES.get(main.beta or "", "Beta"), FEATURE_NAMES.get(self.feature, self.feature)
        return f"{self.title}: try level {top_two}. {beta}, ranked by the pattern of {feature}.{self._agreement()}"

    def remarks(self) -> list[str]:
        remarks = [f"{text[0].upper()}{text[1:]}." for each in self.shown for text in each.notes if text]
        for each in self.shown:
            if each.doubts and each.doubts != self.main.doubts:
                remarks.append(f"The ranking by {method_name(each.method)} is unreliable: {'; '.join(each.doubts)}.")
        if self.wanted_feature and self.wanted_feature != self.feature:
            remarks.append(f"There is no {self.wanted_feature}, so {self.feature} is shown.")
        by_feature = {each.feature: each.levels[:2] for each in self.rankings if each.method == "pattern"}
        if len({frozenset(top_two) for top_two in by_feature.values()}) > 1:
            listed = "; ".join(f"{name} {' and '.join(map(str, levels))}" for name, levels in by_feature.items())
            remarks.append(f"The pattern's top two depend on the feature: {listed}.")
        return list(dict.fromkeys(remarks))

    def rows(self) -> list[list[str]]:
        return [
            [
                method_name(each.method).removeprefix("the ") + RULE_OWNERS[each.rules],
                " ".join(ranked_names(each)),
                _scores(each),
                "-" if each.stability is None else f"{each.stability:.0%}",
            ]
            for each in self.shown
        ]

    def _agreement(self) -> str:
        others = [each.method for each in self.shown if each is not self.main and not each.contacts]
        differing = [method_name(method) for method in others if method not in self.main.agrees_with]
        if not differing:
            return " Every method has the same top two."
        return f" Another top two comes from {' and from '.join(differing)}."


def ranked_leads(rankings: Iterable[Ranking], feature: str | None = None) -> list[RankedLead]:
    """Oldest first. A window model's rankings are shown apart."""
    by_survey: dict[str, list[Ranking]] = {}
    for ranking in rankings:
        if ranking.method != WINDOW_METHOD:
            by_survey.setdefault(ranking.survey, []).append(ranking)
    return [RankedLead(each, feature) for each in sorted(by_survey.values(), key=lambda each: each[0].time)]


def method_name(method: str) -> str:
    return METHOD_NAMES.get(method, method)


def _scores(ranking: Ranking) -> str:
    if ranking.device_ranks:
        highest = [
            name for name, word in zip(ranked_names(ranking), ranking.device_ranks, strict=False) if word == "highest"
        ]
        return f"highest: {' '.join(highest) or 'none'}"
    return ", ".join(f"{score:.4g}" for score in ranking.scores) or "-"
