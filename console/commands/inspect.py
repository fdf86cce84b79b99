from typing import Annotated

from typer import Option

from betabus.console import options


def command(
    files: options.Files,
    as_json: Annotated[bool, Option("--json", help="One line of JSON for each file.")] = False,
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
) -> None:
    """Show what files hold, how they would be read, and what would be published."""
    import json

    import msgspec

    from betabus.console.inputs.files import read_inputs, read_options, read_settings
    from betabus.console.text.inspection import summary_lines
    from betabus.console.text.terminal import say
    from betabus.replay.summary import summarise

    settings = read_settings(None, beta_hz)
    layout = (day_first, variable, time_columns, amplitude_column)
    inputs = read_inputs(files, read_options(patient, fs, channels, timezone, stim_hz, *layout))
    for contents in inputs.files:
        summary = summarise(contents, settings)
        if as_json:
            say(json.dumps(msgspec.to_builtins(summary | {"notes": contents.notes})))
        else:
            say("\n".join(summary_lines(summary)))
    inputs.exit_if_incomplete()
