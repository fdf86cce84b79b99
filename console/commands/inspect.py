"""Define `betabus inspect`, which shows how files would be read."""

from typing import Annotated

from typer import Option

from betabus.console import options
from betabus.console.options.files import FileOptions, with_file_options


@with_file_options()
def command(
    *,
    files: options.Files,
    as_json: Annotated[bool, Option("--json", help="One line of JSON for each file.")] = False,
    file_options: FileOptions,
    beta_hz: options.BetaHz = None,
) -> None:
    """Show what files hold, how they would be read, and what would be published."""
    import json

    import msgspec

    from betabus.console.inputs.files import read_inputs, read_settings
    from betabus.console.text.inspection import summary_lines
    from betabus.console.text.terminal import say
    from betabus.replay.summary import summarise_contents

    settings = read_settings(None, beta_hz)
    inputs = read_inputs(files, file_options.resolve())
    for contents in inputs.files:
        summary = summarise_contents(contents, settings)
        if as_json:
            say(json.dumps(msgspec.to_builtins(summary | {"notes": contents.notes})))
        else:
            say("\n".join(summary_lines(summary)))
    inputs.exit_if_incomplete()
