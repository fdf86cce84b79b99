"""Print the rankings of `betabus contacts`, and the rules of the decision trees."""

from betabus.console.text.tables import say_table
from betabus.console.text.terminal import note, say
from betabus.console.text.therapeutic_window import say_therapeutic_window
from betabus.methods.contacts.decision_trees import DEPTH, as_table, elimination_rule, selection_rule
from betabus.replay.readers.study_tables import decision_rules as rule_table
from betabus.schemas import Message, Ranking
from betabus.schemas.codec import json_line
from betabus.studies.wording.rankings import HEADER, RankedLead, ranked_leads
from betabus.studies.wording.therapeutic_window import therapeutic_window_rankings


def say_rankings(messages: list[Message], feature: str | None, as_json: bool) -> None:
    """Print the rankings among the messages, by patient and lead or as JSON lines."""
    rankings = [message for message in messages if isinstance(message, Ranking)]
    if as_json:
        for ranking in rankings:
            if feature in (None, ranking.feature) or not ranking.pair_values:
                print(json_line(ranking).decode(), end="")
        return
    for patient in dict.fromkeys(ranking.patient for ranking in rankings):
        say(patient)
        of_patient = [ranking for ranking in rankings if ranking.patient == patient]
        for lead in ranked_leads(of_patient, feature):
            _say_lead(lead)
        for ranking in therapeutic_window_rankings(of_patient):
            say_therapeutic_window(ranking)


def say_rules() -> None:
    """Print the built-in decision trees as the CSV table that `--rules` reads."""
    say(",".join(rule_table.HEADER))
    for tree, rule in (("selection", selection_rule), ("elimination", elimination_rule)):
        for branch, levels in as_table(rule).items():
            pairs = [f"{lower}-{upper}" for lower, upper in branch] + [""] * (DEPTH - len(branch))
            say(",".join([tree, *pairs, " ".join(map(str, levels))]))
    note("these rules are our reconstruction from the lead's geometry, and not the paper's tables")


def _say_lead(lead: RankedLead) -> None:
    say(f"\n{lead.verdict()}")
    values = lead.main.pair_values
    if values:
        highest_first = sorted(values, key=lambda pair: -values[pair])
        listed = ", ".join(f"{pair} {values[pair]:.4g}" for pair in highest_first)
        say(f"Pairs by {lead.feature} in {lead.unit}: {listed}")
    say_table(HEADER, lead.rows())
    for remark in lead.remarks():
        say(remark)
