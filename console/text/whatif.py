"""Print the replays of adaptive stimulation."""

from betabus.console.text.setup import say_row
from betabus.console.text.tables import say_table
from betabus.console.text.terminal import say
from betabus.studies.whatif.comparison import WhatIf
from betabus.studies.wording.whatif import results_table, title
from betabus.studies.wording.whatif_notes import new_note_rows


def say_replays(replays: list[WhatIf]) -> None:
    """Print each recording's table and notes."""
    for previous, replay in zip([None, *replays], replays, strict=False):
        say(f"{title(replay)}\n")
        if replay.runs:
            say_table(*results_table(replay))
            say("")
        for label, text in new_note_rows(replay, previous):
            say_row(f"  {label:<13}", text)
        say("")
