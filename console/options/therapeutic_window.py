"""Declare the arguments and flags of the commands on the therapeutic window."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

Review = Annotated[
    Path, Argument(metavar="TABLE", help="A monopolar review, as CSV or xlsx. `betabus cohort` writes an example.")
]
Digest = Annotated[str, Argument(metavar="DIGEST", help="As `train window` printed it, or its first characters.")]
HighestMa = Annotated[
    float | None, Option(min=0.2, max=100, metavar="MA", help="The highest amplitude tested, if the table lacks it.")
]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The table's worksheet.")]
Cortex = Annotated[
    list[str] | None, Option(metavar="PATTERN", help="Names of cortical channels; by default ECOG*. Repeatable.")
]
MainsHz = Annotated[Literal["50", "60"] | None, Option(help="For the window's features. By default it is detected.")]
Seed = Annotated[int, Option(min=0, max=2**32)]

ModelDigest = Annotated[
    str | None, Option("--window", metavar="DIGEST", help="Also rank by this model from `train window`.")
]
Forward = Annotated[Path | None, Option(metavar="FILE", help="For --window: the MEG's forward model.")]
Regions = Annotated[Path | None, Option(metavar="FILE", help="For --window: each source point's region.")]
Positions = Annotated[Path | None, Option(metavar="FILE", help="For --window: the contacts' MNI positions.")]
