"""Define `betabus evaluate contacts`, which scores contact rankings against clinicians' choices."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from betabus.console import options
from betabus.console.options import contacts as contact_options
from betabus.console.options.files import FileOptions


def command(
    *,
    table: Annotated[
        Path, Argument(metavar="FILE", help="One row a lead: `chosen`, and `file` or the six pairs' values.")
    ],
    feature: contact_options.Feature = None,
    rules: contact_options.Rules = None,
    lead: contact_options.Lead = None,
    fs: options.Fs = None,
    assignments: options.Assignments = None,
    as_json: options.AsJson = False,
) -> None:
    """Score the rankings of levels against the clinicians' choices in your cohort."""
    import msgspec

    from betabus.console.inputs.cohorts import load_cases
    from betabus.console.inputs.files import read_settings
    from betabus.console.text.tables import say_table
    from betabus.console.text.terminal import say
    from betabus.replay.features.surveys import SurveyOptions
    from betabus.replay.readers.study_tables.decision_rules import read_rules
    from betabus.studies.contacts.accuracy import baseline_accuracies, method_accuracies
    from betabus.studies.contacts.cohort import group_by_beta_class
    from betabus.studies.contacts.lead_options import parse_lead_option
    from betabus.studies.wording.rankings import BETA_CLASSES, method_name

    survey_options = SurveyOptions(
        settings=read_settings(assignments).contacts,
        rules=read_rules(rules) if rules else (),
        model=parse_lead_option(lead),
    )
    cases = load_cases(table, FileOptions(fs=fs).resolve(), survey_options, feature)
    for group, members in group_by_beta_class(cases, BETA_CLASSES).items():
        accuracies = method_accuracies(members) + baseline_accuracies(members)
        if as_json:
            for score in accuracies:
                say(msgspec.json.encode({"beta": group} | msgspec.to_builtins(score)).decode())
            continue
        rows = []
        for score in accuracies:
            method = method_name(score.name).removeprefix("the ")
            interval = "{:.0%} to {:.0%}".format(*score.top_2_interval) if score.top_2_interval else "-"
            p_value = "-" if score.p_against_prior is None else f"{score.p_against_prior:.2g}"
            rows.append([method, str(score.leads), f"{score.top_1:.0%}", f"{score.top_2:.0%}", interval, p_value])
        title = BETA_CLASSES.get(group, "All leads")
        say_table([title, "Leads", "Top 1", "Top 2", "95 % interval", "p against the prior"], rows)
        say("")
    if not as_json:
        trees = "your rules, and our reconstruction where none fits" if rules else "our reconstruction"
        say(f"The prior is level 2, then 1. The interval and p are of the top two. The trees are {trees}.")
