"""Declare the flags that say where the page listens, and who may see it."""

from pathlib import Path
from typing import Annotated

from typer import Option

USUAL_PORT = 8050

Host = Annotated[
    str, Option(metavar="ADDRESS", help="Where the page listens. Any address but loopback needs an account or a token.")
]
Port = Annotated[int, Option(min=0, max=65_535, metavar="N", help="The page's port. 0 takes a free one.")]
TokenFile = Annotated[
    Path | None, Option(metavar="FILE", help="Holds the token that may read all. By default it is $BETABUS_TOKEN.")
]
