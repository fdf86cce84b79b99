"""Declare the flags of the `notify` commands."""

from typing import Annotated

from typer import Option

DEFAULT_PAGE_URL = "http://127.0.0.1:8050"

PageUrl = Annotated[str, Option(metavar="URL", help="The page's address as the readers reach it, for the link.")]
