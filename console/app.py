"""The `betabus` command."""

import importlib
import logging
import os
import pkgutil
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from betabus.console import commands
from betabus.console.terminal import BAD_INPUT, complain

GROUP_HELP = {
    "bridge": "Publish a live source to Kafka.",
    "train": "Train a model on a patient's own data.",
    "evaluate": "Score a method on data that it has not seen.",
    "activate": "Put a trained model to work in the running workers.",
}


def build_app() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    groups: dict[str, typer.Typer] = {}
    for module in pkgutil.iter_modules(commands.__path__):
        function = importlib.import_module(f"{commands.__name__}.{module.name}").command
        group, _, name = module.name.rpartition("_")
        if group and group not in groups:
            groups[group] = typer.Typer(no_args_is_help=True, help=GROUP_HELP[group])
            app.add_typer(groups[group], name=group)
        groups.get(group, app).command(name)(function)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("betabus"))
        raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Beta biomarkers and drift alerts for deep brain stimulation. For research; not a medical device."""


def main() -> None:
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    logging.getLogger("betabus").setLevel(logging.INFO)
    # What matters of theirs reaches us as an exception.
    for chatty in ("aiokafka", "faust", "mode", "betabus.streams.faust_driver"):
        logging.getLogger(chatty).setLevel(logging.INFO if os.environ.get("BETABUS_DEBUG") else logging.CRITICAL)
    try:
        build_app()(prog_name="betabus")
    except Exception as error:
        from betabus.schemas.errors import InputError  # only now: the package imports numpy

        if not isinstance(error, InputError):
            raise
        complain(str(error))
        sys.exit(BAD_INPUT)
