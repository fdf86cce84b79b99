"""Print a therapeutic-window model's ranking."""

from betabus.agents.contacts.rankings import ranked_names
from betabus.console.text.tables import say_table
from betabus.console.text.terminal import say
from betabus.schemas import Ranking
from betabus.studies.wording.therapeutic_window import HEADER, remarks, verdict


def say_therapeutic_window(ranking: Ranking) -> None:
    say(f"\n{verdict(ranking)}")
    windows = zip(ranked_names(ranking), ranking.scores, strict=False)
    say_table(HEADER, [[contact, f"{window:.2f}"] for contact, window in windows])
    say(" ".join(remarks(ranking)))
