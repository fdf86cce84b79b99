"""Build the `betabus` command from the modules in `commands`, and run it."""

import importlib
import inspect
import logging
import os
import pkgutil
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from betabus.console import commands
from betabus.console.logs import set_up_logs
from betabus.console.options.common import split_common_flags
from betabus.console.text.terminal import BAD_INPUT, say_error

if TYPE_CHECKING:
    from betabus.streams.config import Config

log = logging.getLogger(__name__)

GROUP_HELP = {
    "bridge": "Publish a live source to Kafka.",
    "train": "Train a model on a patient's own data.",
    "evaluate": "Score a method on data that it has not seen.",
    "activate": "Put a trained model to work in the running workers.",
    "dead-letters": "List the records that agents could not use, or send them again.",
    "device": "List the patients' stimulators, accept a replaced one, or unbind a wrong one.",
    "models": "Delete the trained models that nothing uses any more.",
    "topics": "Apply the configured retention to the topics that exist.",
    "notify": "Tell people by mail, chat or webhook which patients need attention.",
    "patient": "Keep the register of patients, and hand over or erase all that is held about one.",
    "user": "Manage who may sign in to the page.",
    "token": "Manage the tokens with which home gateways upload.",
}


def build_app(config: "Config | None" = None, wanted: str = "") -> typer.Typer:
    """Build the Typer application, with the defaults that the configuration sets.

    If `wanted` names a command or a group, only that is added, because Typer takes a while to read each command.
    """
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    groups: dict[str, typer.Typer] = {}
    names = {module.name: _group_and_name(module.name) for module in pkgutil.iter_modules(commands.__path__)}
    chosen = {module: (group, name) for module, (group, name) in names.items() if (group or name) == wanted}
    for module, (group, name) in (chosen or names).items():
        function = importlib.import_module(f"{commands.__name__}.{module}").command
        if group and group not in groups:
            groups[group] = typer.Typer(no_args_is_help=True, help=GROUP_HELP[group])
            app.add_typer(groups[group], name=group)
        defaults = _configured_defaults(config, group or name, function) if config else {}
        parent = groups.get(group, app)
        parent.command(name, context_settings={"default_map": defaults})(function)
    return app


def _group_and_name(module: str) -> tuple[str, str]:
    """Split a module's name: `dead_letters_list` is `list` in the group `dead-letters`, and `demo` has no group."""
    group, _, name = module.replace("_", "-").rpartition("-")
    return group, name


def _configured_defaults(config: "Config", command: str, function: Callable[..., None]) -> dict[str, object]:
    """Return the defaults that the configuration gives a command's options, by parameter name."""
    from betabus.streams.data_folder import configured_broker_url

    metrics = config.metrics
    ports = {
        "worker": metrics.worker_port,
        "archive": metrics.archive_port,
        "bridge": metrics.bridge_port,
        "notify": metrics.notify_port,
    }
    broker = inspect.signature(function).parameters.get("broker")
    defaults = {
        # A command whose --broker has no default works without Kafka, and the configuration must not change that.
        "broker": configured_broker_url(config) if broker and broker.default else None,
        "prefix": config.prefix,
        "models": config.models,
        "checkpoint_s": config.worker.checkpoint_s,
        "page_url": config.notify.page_url,
        "metrics_host": metrics.host,
        "metrics_port": ports.get(command),
    }
    return {name: value for name, value in defaults.items() if value is not None}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("betabus"))
        raise typer.Exit


def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The TOML configuration, for any command.")
    ] = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder of a service that `up` runs, for any command.")
    ] = None,
    log_format: Annotated[Literal["plain", "json"], typer.Option(help="Of the logs, for any command.")] = "plain",
) -> None:
    """Beta biomarkers and drift alerts for deep brain stimulation. For research; not a medical device."""


def main() -> None:
    """Run the command that `sys.argv` names. Bad input ends it with one line and the status `BAD_INPUT`."""
    arguments, variables = split_common_flags(sys.argv[1:])
    os.environ.update(variables)  # so that the whole process, and its children, see one configuration
    config = None
    try:
        if arguments and not {"--help", "--version"} & set(arguments):  # those must not wait for NumPy
            from betabus.streams.config_sources import load_config
            from betabus.streams.data_folder import check_data_folder

            config = load_config()
            if arguments[0] not in ("up", "restore"):  # these two make the folder
                check_data_folder()
        set_up_logs(as_json=config is not None and config.log_format == "json")
        app = build_app(config, wanted=arguments[0] if arguments else "")
        app(arguments, prog_name="betabus")
    except Exception as error:
        from betabus.schemas.errors import InputError

        is_bad_input = isinstance(error, InputError)
        if config and config.log_format == "json":
            log.error("%s", error, exc_info=not is_bad_input)
        elif is_bad_input:
            say_error(str(error))
        else:
            raise
        sys.exit(BAD_INPUT if is_bad_input else 1)
