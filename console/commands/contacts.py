"""Define `betabus contacts`, which ranks the contacts of surveyed leads."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from betabus.console import options
from betabus.console.options import contacts as contact_options
from betabus.console.options import therapeutic_window as window_options
from betabus.console.options.files import FileOptions, with_file_options


@with_file_options(without=["amplitude_column"])
def command(
    *,
    files: Annotated[
        list[Path] | None,
        Argument(metavar="FILE...", help="Percept reports, tables of spectra, or raw signal of several contacts."),
    ] = None,
    feature: contact_options.Feature = None,
    hemisphere: contact_options.Hemisphere = None,
    lead: contact_options.Lead = None,
    contacts: contact_options.Contacts = None,
    rules: contact_options.Rules = None,
    print_rules: Annotated[bool, Option("--print-rules", help="Print our trees, as a table for --rules.")] = False,
    window: window_options.ModelDigest = None,
    forward: window_options.Forward = None,
    regions: window_options.Regions = None,
    positions: window_options.Positions = None,
    mains_hz: window_options.MainsHz = None,
    broker: Annotated[str | None, Option(metavar="URL", help="Also publish what is ranked, for the workers.")] = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Also write results. Earlier ones there are replaced.")
    ] = None,
    as_json: options.AsJson = False,
    file_options: FileOptions,
    beta_hz: Annotated[float | None, Option(hidden=True)] = None,
    assignments: options.Assignments = None,
    models: options.ModelFolder = None,
) -> None:
    """Rank a lead's contacts from its survey: which to try first."""
    import asyncio

    from betabus.console.inputs.files import read_inputs, read_settings
    from betabus.console.inputs.therapeutic_window import parse_model_options
    from betabus.console.results.contacts import write_results
    from betabus.console.text.contacts import say_rankings, say_rules
    from betabus.console.text.terminal import BAD_INPUT, note, say_error
    from betabus.replay.features.surveys import SurveyOptions
    from betabus.replay.history import join_reports
    from betabus.replay.readers.study_tables.decision_rules import read_rules
    from betabus.schemas import Topic
    from betabus.schemas.errors import InputError
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.kafka.publisher import publish_all
    from betabus.streams.model_store import ModelStore
    from betabus.studies.contacts.file_rankings import rank_files
    from betabus.studies.contacts.lead_options import parse_contacts_option, parse_lead_option

    if print_rules:
        say_rules()
        return
    if not files:
        raise InputError("give a file: a Percept report, a table of spectra, or raw signal of several contacts")
    if beta_hz is not None:
        note("--beta-hz is not used: the published features take all of 13 to 35 Hz")
    settings = read_settings(assignments)
    asked = SurveyOptions(
        settings=settings.contacts,
        rules=read_rules(rules) if rules else (),
        hemisphere=hemisphere,
        model=parse_lead_option(lead),
        contacts=parse_contacts_option(contacts),
        of_signal=bool(file_options.channels or contacts),
    )
    bus = Bus.from_url(broker, prefix) if broker else None
    store = ModelStore(models)
    reading = file_options.resolve()
    features = parse_model_options(
        store, window, reading, forward=forward, regions=regions, positions=positions, mains_hz=mains_hz
    )
    inputs = read_inputs(files, reading)
    messages, all_ranked = rank_files(
        join_reports(inputs.files), asked, settings, store, features=features, on_note=note, on_error=say_error
    )
    say_rankings(messages, feature, as_json)
    if out and messages:
        write_results(messages, out, inputs.files, settings)
    if bus:
        surveys = [message for message in messages if message.topic is Topic.SURVEYS]
        asyncio.run(publish_all(bus, surveys))
    if not (inputs.all_read and all_ranked):
        raise Exit(BAD_INPUT)
