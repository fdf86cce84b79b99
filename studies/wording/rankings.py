"""Put a survey's rankings into words and rows, for the terminal and the report alike."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from betabus.agents.contacts.rankings import SurveyRankings, has_order, ranked_names
from betabus.agents.contacts.therapeutic_window import METHOD as WINDOW_METHOD
from betabus.methods.contacts.clinical_prior import CLINICAL_CHOICES
from betabus.methods.contacts.leads import known_model
from betabus.schemas import Ranking

HEADER = ["Method", "Best first", "Scores", "Top two under noise"]
METHOD_NAMES = {
    "pattern": "pattern",
    "detec": "DETEC",
    "selection": "the selection tree",
    "elimination": "both trees",
    "device": "the device",
    "advice": "the advice",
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
    """A `RankedLead` puts one survey's rankings into words."""

    @property
    def unit(self) -> str:
        if self.feature.startswith("auc"):
            return "µV·Hz"
        return "µV"

    @property
    def title(self) -> str:
        first = self.rankings[0]
        name = "Lead" if first.hemisphere == "unknown" else f"{first.hemisphere.capitalize()} lead"
        model = known_model(first.lead_model)
        if model:
            name += f" ({model})"
        surveyed = datetime.fromtimestamp(first.time, UTC)
        if surveyed.year > 1970:  # a file that states no time is dated 1970
            name += f", {surveyed:%Y-%m-%d}"
        return name

    def verdict(self) -> str:
        """Say which levels to try first and why, or why the ranking is unreliable."""
        main = self.main
        if not main.reliable:
            return f"{self.title}: the ranking is unreliable, because {'; '.join(main.doubts)}.{self._fallback()}"
        top_two = _top_two(ranked_names(main))
        if main.method != "pattern":
            noun = "contact" if main.contacts else "level"
            by_method = f"By {method_name(main.method)}: {noun} {top_two}."
            return f"{self.title}: no pairs of levels were measured. {by_method}{self._prior()}"
        beta = BETA_CLASSES.get(main.beta or "", "Beta")
        if main.advice_basis == "survey-and-prior":
            return (
                f"{self.title}: try level {_top_two(main.advised_levels)}. {beta}, so the clinical prior "
                f"({_top_two(main.prior_levels)}) weighs in. The survey alone gives {top_two}."
            )
        feature = FEATURE_NAMES.get(self.feature, self.feature)
        basis = f"{beta}, ranked by the pattern of {feature}."
        return f"{self.title}: try level {top_two}. {basis}{self._agreement()}{self._prior()}"

    def remarks(self) -> list[str]:
        """Return the methods' notes and doubts, and say if the top two depend on the feature."""
        remarks = []
        for ranking in self.shown:
            remarks += [f"{text[0].upper()}{text[1:]}." for text in ranking.notes if text]
        for shown in self.shown:
            if not set(shown.doubts) <= set(self.main.doubts):
                remarks.append(f"The ranking by {method_name(shown.method)} is unreliable: {'; '.join(shown.doubts)}.")
        if self.wanted_feature and self.wanted_feature != self.feature:
            remarks.append(f"There is no {self.wanted_feature}, so {self.feature} is shown.")
        by_feature = {ranking.feature: ranking.levels[:2] for ranking in self.rankings if ranking.method == "pattern"}
        if len({frozenset(top_two) for top_two in by_feature.values()}) > 1:
            listed = "; ".join(f"{name} {' and '.join(map(str, levels))}" for name, levels in by_feature.items())
            remarks.append(f"The pattern's top two depend on the feature: {listed}.")
        return list(dict.fromkeys(remarks))

    def rows(self) -> list[list[str]]:
        """Return a row under `HEADER` for each method, and one for the clinical prior."""
        rows = [_row(ranking) for ranking in self.shown]
        prior = self.main.prior_levels
        if prior:
            shares = [f"{CLINICAL_CHOICES[level] / sum(CLINICAL_CHOICES.values()):.0%}" for level in prior]
            rows.append(["clinical prior", " ".join(map(str, prior)), f"chosen in {', '.join(shares)}", "-"])
        return rows

    def _prior(self) -> str:
        prior = self.main.prior_levels
        if not prior:
            return ""
        return f" The clinical prior is level {_top_two(prior)}."

    def _fallback(self) -> str:
        """Say what to go by in place of an unreliable ranking."""
        main = self.main
        beta = ""
        if main.beta in ("little", "none"):
            beta = f" {BETA_CLASSES[main.beta]}."
        if not main.advised_levels:
            return beta
        sound = ", without the faulty contacts"
        if main.advised_levels == main.prior_levels:
            sound = ""
        return f"{beta} Go by the clinical prior{sound}: level {_top_two(main.advised_levels)}."

    def _agreement(self) -> str:
        """Say which other methods have another top two."""
        of_levels = [ranking for ranking in self.shown if not ranking.contacts and has_order(ranking)]
        others = [ranking.method for ranking in of_levels if ranking is not self.main]
        differing = [method_name(method) for method in others if method not in self.main.agrees_with]
        if not differing:
            return " Every method has the same top two."
        return f" Another top two comes from {' and from '.join(differing)}."


def ranked_leads(rankings: Iterable[Ranking], feature: str | None = None) -> list[RankedLead]:
    """Group the rankings by survey, oldest first. A window model's rankings are left out, and shown apart."""
    by_survey: dict[str, list[Ranking]] = {}
    for ranking in rankings:
        if ranking.method != WINDOW_METHOD:
            by_survey.setdefault(ranking.survey, []).append(ranking)
    return [
        RankedLead(of_survey, feature)
        for of_survey in sorted(by_survey.values(), key=lambda of_survey: of_survey[0].time)
    ]


def method_name(method: str) -> str:
    return METHOD_NAMES.get(method, method)


def _top_two(order: Sequence[object]) -> str:
    return ", then ".join(map(str, order[:2]))


def _row(ranking: Ranking) -> list[str]:
    return [
        method_name(ranking.method).removeprefix("the ") + RULE_OWNERS[ranking.rules],
        " ".join(ranked_names(ranking)) if has_order(ranking) else "-",
        _scores(ranking),
        "-" if ranking.stability is None else f"{ranking.stability:.0%}",
    ]


def _scores(ranking: Ranking) -> str:
    if not has_order(ranking):
        return ", ".join(sorted(set(ranking.device_ranks))).upper()
    if ranking.device_ranks:
        highest = [
            name for name, word in zip(ranked_names(ranking), ranking.device_ranks, strict=False) if word == "highest"
        ]
        return f"highest: {' '.join(highest) or 'none'}"
    return ", ".join(f"{score:.4g}" for score in ranking.scores) or "-"
