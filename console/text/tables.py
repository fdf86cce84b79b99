"""Print plain tables."""

from collections.abc import Iterable, Sequence

from betabus.console.text.terminal import say


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table with its first column aligned to the left, and the others to the right."""
    lines = [header, *rows]
    widths = []
    for column in range(len(header)):
        widths.append(max(len(line[column]) for line in lines))
    for first, *others in lines:
        aligned = [cell.rjust(width) for cell, width in zip(others, widths[1:], strict=False)]
        say("  ".join([first.ljust(widths[0]), *aligned]))
