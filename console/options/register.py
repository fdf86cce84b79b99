"""Declare the flags that fill a patient's entry in the register."""

from typing import Annotated

from typer import Option

Team = Annotated[str | None, Option(metavar="NAME", help="The team whose members see the patient on the page.")]
UploadIntervalDays = Annotated[
    float | None, Option(metavar="DAYS", help="The expected time between two uploads. By default, at least daily.")
]
