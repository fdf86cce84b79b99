"""Declare the flags of the commands that rank contacts."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

Feature = Annotated[
    Literal["max", "max_flat", "auc", "auc_flat"] | None,
    Option(help="By default max, or auc where there is no clear beta."),
]
Hemisphere = Annotated[
    Literal["left", "right"] | None,
    Option(case_sensitive=False, help="Only this side, or the side of a file that names none."),
]
Lead = Annotated[str | None, Option(metavar="MODEL", help="The lead's model, such as B33005, 3389, 6172 or DB-2202.")]
Contacts = Annotated[
    str | None, Option(metavar="NAMES", help="What the raw channels are, in their order: 0,1a,1b,1c,2a,2b,2c,3.")
]
Rules = Annotated[Path | None, Option(metavar="FILE", help="Your own selection and elimination trees.")]
