"""Runs files through the contacts agent, and shows what it found."""

import io
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path

from betabus.agents.base import Models
from betabus.console.inputs.surveys import SurveyOptions, extract_surveys
from betabus.console.inputs.therapeutic_window import TherapeuticWindowInputs
from betabus.console.results.provenance import record_provenance
from betabus.console.text.rankings import HEADER, RankedLead, ranked_leads
from betabus.console.text.tables import say_table
from betabus.console.text.terminal import note, say, say_error
from betabus.console.text.therapeutic_window import say_therapeutic_window, therapeutic_window_rankings
from betabus.methods.contacts.decision_trees import DEPTH, as_table, eliminated, selected
from betabus.replay.contents import Contents
from betabus.replay.readers.study_tables import decision_rules as rule_table
from betabus.schemas import DeadLetter, Message, Ranking
from betabus.schemas.codec import json_line
from betabus.schemas.errors import InputError
from betabus.schemas.settings import Settings
from betabus.streams.runner import InProcessHost


def rank_files(
    files: list[Contents],
    asked: SurveyOptions,
    settings: Settings,
    models: Models,
    window: TherapeuticWindowInputs | None = None,
) -> tuple[list[Message], bool]:
    """The surveys and their rankings, and whether every file had them. One that has none is reported."""
    host, messages, all_ranked = InProcessHost(models), [], True
    for contents in files:
        options = replace(asked, settings=settings.for_patient(contents.patient).contacts)
        try:
            surveys = extract_surveys(contents, options)
            made = list(host.run([*(window.messages(contents, surveys, options) if window else ()), *surveys]))
            problems = [f"{contents.paths[0]}: {each.detail}" for each in made if isinstance(each, DeadLetter)]
            messages += [each for each in made if not isinstance(each, DeadLetter)]
        except InputError as error:
            problems = [str(error)]
        for problem in dict.fromkeys(problems):
            say_error(problem)
            all_ranked = False
    return messages, all_ranked


def say_rankings(messages: list[Message], feature: str | None, as_json: bool) -> None:
    rankings = [each for each in messages if isinstance(each, Ranking)]
    if as_json:
        for ranking in rankings:
            if feature in (None, ranking.feature) or not ranking.pair_values:
                print(json_line(ranking).decode(), end="")
        return
    for patient in dict.fromkeys(each.patient for each in rankings):
        say(patient)
        for lead in ranked_leads((each for each in rankings if each.patient == patient), feature):
            _say_lead(lead)
        for ranking in therapeutic_window_rankings(each for each in rankings if each.patient == patient):
            say_therapeutic_window(ranking)


def write_results(messages: list[Message], folder: Path, files: list[Contents], settings: Settings) -> None:
    """As `analyze` does. The findings have been shown, so they are not printed again."""
    from betabus.console.results.folder import (  # only now: the report's libraries are slow
        open_results_folder,
        tee_to_jsonl,
    )

    with redirect_stdout(io.StringIO()), open_results_folder(folder) as archive:
        archive.store(tee_to_jsonl(messages, folder))
        record_provenance(archive, files, settings)
    note(f"the report is {(folder / 'report.html').absolute()}")


def say_rules() -> None:
    say(",".join(rule_table.HEADER))
    for tree, rule in (("selection", selected), ("elimination", eliminated)):
        for branch, levels in as_table(rule).items():
            pairs = [f"{lower}-{upper}" for lower, upper in branch] + [""] * (DEPTH - len(branch))
            say(",".join([tree, *pairs, " ".join(map(str, levels))]))
    note("these rules are our reconstruction from the lead's geometry, and not the paper's tables")


def _say_lead(lead: RankedLead) -> None:
    say(f"\n{lead.verdict()}")
    if values := lead.main.pair_values:
        listed = ", ".join(f"{pair} {values[pair]:.4g}" for pair in sorted(values, key=lambda pair: -values[pair]))
        say(f"Pairs by {lead.feature} in {lead.unit}: {listed}")
    say_table(HEADER, lead.rows())
    for remark in lead.remarks():
        say(remark)
