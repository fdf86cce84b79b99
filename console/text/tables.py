"""Plain tables for the terminal."""

from collections.abc import Iterable, Sequence

from betabus.console.text.terminal import say


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column is set to the left, the others to the right."""
    lines = [header, *rows]
    widths = [max(len(line[column]) for line in lines) for column in range(len(header))]
    for first, *others in lines:
        say("  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]))
