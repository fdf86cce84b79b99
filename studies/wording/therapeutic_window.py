"""Put a window model's ranking into words and rows, for the terminal and the report alike."""

from collections.abc import Iterable

from betabus.agents.contacts.rankings import ranked_names
from betabus.agents.contacts.therapeutic_window import METHOD
from betabus.schemas import Ranking
from betabus.studies.wording.rankings import RankedLead

HEADER = ["Contact", "Predicted window"]
SCALE = "A window of 1 is benefit at the lowest amplitude and no side effect; below 0, side effects come first."


def therapeutic_window_rankings(rankings: Iterable[Ranking]) -> list[Ranking]:
    """Return the rankings that a window model made, oldest first."""
    return sorted((ranking for ranking in rankings if ranking.method == METHOD), key=lambda ranking: ranking.time)


def title(ranking: Ranking) -> str:
    return RankedLead([ranking]).title


def verdict(ranking: Ranking) -> str:
    if not ranking.reliable:
        return f"{title(ranking)}: the predicted windows are unreliable, because {'; '.join(ranking.doubts)}."
    noun = "contact" if ranking.contacts else "level"
    top_two = ranked_names(ranking)[:2]
    link = " and " if len(set(ranking.scores[:2])) == 1 else ", then "
    return f"{title(ranking)}: the widest predicted therapeutic window is at {noun} {link.join(top_two)}."


def remarks(ranking: Ranking) -> list[str]:
    return [f"Model {(ranking.model or '')[:12]}.", *(f"{text[:1].upper()}{text[1:]}." for text in ranking.notes)]
