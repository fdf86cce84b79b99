"""Define `betabus models prune`, which deletes forecasters that are no longer used."""

from typing import Annotated

from typer import Option

from betabus.console import options


def command(
    *,
    yes: Annotated[bool, Option("--yes", help="Delete them. Without it, they are only listed.")] = False,
    archive: options.ArchiveOption = None,
    models: options.ModelFolder = None,
    broker: options.Broker = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Delete the forecasters that have been replaced, and that nothing has used for `training.unused_model_days`."""
    import asyncio

    from betabus.console.text.terminal import say
    from betabus.streams.config_sources import load_config
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.model_store import ModelStore
    from betabus.streams.repair.unused_models import find_unused_models
    from betabus.streams.storage.archive import default_archive

    bus = Bus.existing(broker, prefix)
    store = ModelStore(models)
    days = load_config().training.unused_model_days
    unused = asyncio.run(find_unused_models(bus, archive or default_archive(), store, days))
    for digest, patient in unused.items():
        say(f"{digest[:12]}  {patient}")
    if not unused:
        say(f"No replaced forecaster in {store.folder} has been unused for {days:g} days.")
    elif yes:
        deleted = store.delete_unused(unused, days)
        say(f"Unused forecasters deleted from {store.folder}: {deleted}.")
    else:
        say(f"Unused forecasters in {store.folder}: {len(unused)}. Nothing is changed; --yes deletes them.")
