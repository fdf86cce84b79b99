"""Define `betabus analyze`, which runs files through the agents in this process, and writes their results."""

from pathlib import Path
from typing import Annotated

from typer import Option

from betabus.console import options
from betabus.console.options.diary import Diaries
from betabus.console.options.files import FileOptions, with_file_options


@with_file_options()
def command(
    *,
    files: options.Files,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results. Earlier ones are replaced.")],
    file_options: FileOptions,
    beta_hz: options.BetaHz = None,
    visits: options.Visits = None,
    diaries: Diaries = None,
    assignments: options.Assignments = None,
    models: options.ModelFolder = None,
) -> None:
    """Run files through the agents with no broker. Writes DIR/<topic>.jsonl and DIR/report.html."""
    from betabus.console.inputs.diaries import diary_beside_files
    from betabus.console.inputs.files import read_inputs, read_settings
    from betabus.console.results.folder import open_results_folder, tee_to_jsonl
    from betabus.console.results.provenance import record_provenance
    from betabus.console.text.terminal import progress_bar
    from betabus.replay.feed import Feed
    from betabus.streams.model_store import ModelStore
    from betabus.streams.runner import run_in_process

    settings = read_settings(assignments, beta_hz)
    reading = file_options.resolve()
    inputs = read_inputs(files, reading, visits)
    diary = diary_beside_files(diaries, inputs.files, reading.day_first)
    feed = Feed(inputs.files, settings)
    with open_results_folder(out, diary) as archive, progress_bar("Analysing", feed.duration_s) as show:
        outputs = run_in_process(feed.messages(show), ModelStore(models))
        archive.store(tee_to_jsonl(outputs, out))
        record_provenance(archive, inputs.files, settings)
    inputs.exit_if_incomplete()
