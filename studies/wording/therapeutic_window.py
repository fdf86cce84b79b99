"""A window model's ranking in words and rows, for the terminal and the report alike."""

from collections.abc import Iterable

from betabus.agents.contacts.rankings import ranked_names
from betabus.agents.contacts.therapeutic_window import METHOD
from betabus.schemas import Ranking
from betabus.studies.wording.rankings import RankedLead

HEADER = ["Contact", "Predicted window"]
SCALE = "A window of 1 is benefit at the lowest amplitude and no side effect; below 0, side effects come first."


def therapeutic_window_rankings(rankings: Iterable[Ranking]) -> list[Ranking]:
    """Oldest first."""
    return sorted((each for each in rankings if each.method == METHOD), key=lambda each: each.time)


def title(ranking: Ranking) -> str:
    return RankedLead([ranking]).title


def verdict(ranking: Ranking) -> str:
    if not ranking.reliable:
        return f"{title(ranking)}: the predicted windows are unreliable, because {'; '.join(ranking.doubts)}."
    noun, top_two = "contact" if ranking.contacts else "level", ranked_names(ranking)[:2]
    link = " and " if len(set(ranking.scores[:2])) == 1 else ", then "
    return f"{title(ranking)}: the widest predicted therapeutic window is at {noun} {link.join(top_two)}."


def remarks(ranking: Ranking) -> list[str]:
    return [f"Model {(ranking.model or '')[:12]}.", *(f"{text[:1].upper()}{text[1:]}." for text in ranking.notes)]
