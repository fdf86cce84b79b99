"""Print the advice on adaptive stimulation."""

import shutil
import textwrap

from betabus.console.text.tables import say_table
from betabus.console.text.terminal import say
from betabus.studies.setup.advice import SideAdvice
from betabus.studies.wording.setup import OUTCOMES, SUBJECTS, advice_rows, power_table, side_name, verdict_words

MOST_COLUMNS = 120


def say_advice(advice: SideAdvice, *, with_power: bool) -> None:
    say(f"{side_name(advice)}: {verdict_words(advice.chosen)}")
    for check in advice.chosen.checks:
        say_row(f"  {SUBJECTS[check.subject]:<13}{OUTCOMES[check.outcome]:<13}", check.text)
    for label, text in advice_rows(advice):
        say_row(f"  {label:<13}", text)
    header, rows = power_table(advice)
    if with_power and rows:
        say(f"\nThe device's power at {advice.chosen.sensing_hz:g} Hz on {advice.chosen.pair}, as estimated")
        say_table(header, rows)
    say("")


def say_row(label: str, text: str) -> None:
    """Print a label with its text wrapped beside it. In a narrow terminal, the text still gets the label's width."""
    terminal_columns = shutil.get_terminal_size((MOST_COLUMNS, 0)).columns
    width = max(min(terminal_columns, MOST_COLUMNS), 2 * len(label))
    say(textwrap.fill(text, width, initial_indent=label, subsequent_indent=" " * len(label), break_on_hyphens=False))
