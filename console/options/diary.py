"""Declare the flag that names a patient's diaries."""

from pathlib import Path
from typing import Annotated

from typer import Option

Diaries = Annotated[
    list[Path] | None,
    Option("--diary", metavar="FILE", help="A patient's diary or score table, as CSV or .xlsx. Repeatable."),
]
