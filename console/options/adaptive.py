"""Declare the argument that the commands on adaptive stimulation share."""

from pathlib import Path
from typing import Annotated

from typer import Argument

Sources = Annotated[
    list[Path] | None,
    Argument(
        metavar="[FILE]...",
        help="A patient's surveys, streams and timelines, or one archive. By default, the one `archive` fills.",
    ),
]
