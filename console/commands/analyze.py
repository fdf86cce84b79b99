from pathlib import Path
from typing import Annotated

from typer import Option

from betabus.console import options


def command(
    files: options.Files,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results. Earlier ones are replaced.")],
    patient: options.Patient = None,
    fs: options.Fs = None,
    channels: options.Channels = None,
    timezone: options.Timezone = None,
    stim_hz: options.StimHz = None,
    beta_hz: options.BetaHz = None,
    day_first: options.DayFirst = None,
    variable: options.Variable = None,
    time_columns: options.TimeColumns = None,
    amplitude_column: options.AmplitudeColumn = None,
    visits: options.Visits = None,
    assignments: options.Assignments = None,
    models: options.ModelFolder = None,
) -> None:
    """Run files through the agents with no broker. Writes DIR/<topic>.jsonl and DIR/report.html."""
    from betabus.console.inputs.files import read_inputs, read_options, read_settings
    from betabus.console.results.folder import copied_to_jsonl, fresh_results
    from betabus.console.results.provenance import note_provenance
    from betabus.console.text.terminal import progress_bar
    from betabus.replay.feed import Feed
    from betabus.streams.model_store import ModelStore
    from betabus.streams.runner import run_in_process

    settings = read_settings(assignments, beta_hz)
    reading = read_options(
        patient, fs, channels, timezone, stim_hz, day_first, variable, time_columns, amplitude_column
    )
    inputs = read_inputs(files, reading, visits)
    feed = Feed(inputs.files, settings)
    with fresh_results(out) as archive, progress_bar("Analysing", feed.duration_s) as show:
        archive.store(copied_to_jsonl(run_in_process(feed.messages(show), ModelStore(models)), out))
        note_provenance(archive, inputs.files, settings)
    inputs.exit_if_incomplete()
