"""Define `betabus train forecast`, which trains and stores a forecaster for each channel."""

from typing import Annotated, Literal

from typer import Context, Option

from betabus.console import options
from betabus.console.options.files import FileOptions, with_file_options


@with_file_options(without=["amplitude_column"])
def command(
    *,
    context: Context,
    files: options.DailySources = None,
    every_patient: Annotated[
        bool, Option("--all", help="Every patient in the archive; skips those with too few days.")
    ] = False,
    architecture: Annotated[Literal["compact", "paper"], Option(help="The paper's takes minutes.")] = "compact",
    history: Annotated[
        int | None, Option(min=1, max=6, help="The paper's input days. By default each is tried.")
    ] = None,
    period: options.Period = "all",
    epochs: options.Epochs = None,
    seed: Annotated[int, Option(min=0, max=2**32)] = 0,
    broker: Annotated[str | None, Option(metavar="URL", help="Activate each new model on this broker.")] = None,
    activate: Annotated[bool, Option("--activate", help="The same on the configured broker.")] = False,
    file_options: FileOptions,
    beta_hz: options.BetaHz = None,
    visits: options.Visits = None,
    assignments: options.Assignments = None,
    models: options.ModelFolder = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Train a forecaster for each channel, from files or an archive."""
    import asyncio

    from betabus.agents.forecast.networks import activation
    from betabus.console.inputs.files import read_settings
    from betabus.console.inputs.timelines import for_each_channel, read_channels
    from betabus.console.text.terminal import note, say
    from betabus.schemas.errors import InputError
    from betabus.streams.config_sources import load_config
    from betabus.streams.data_folder import configured_broker_url
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.kafka.publisher import publish_all
    from betabus.streams.metrics.training import recorded_training
    from betabus.streams.model_store import ModelStore
    from betabus.streams.repair.unused_models import prune_nightly_models
    from betabus.streams.storage.archive import default_archive, is_archive
    from betabus.studies.forecasting.daily_data import ChannelDays, TooFewDays
    from betabus.studies.torch_tools import require_torch

    files = files or [default_archive()]
    if every_patient and is_archive(files[0]):
        context.with_resource(recorded_training(files[0]))
    require_torch()

    from betabus.studies.forecasting.compact_training import train_compact
    from betabus.studies.forecasting.paper_training import train_paper

    if is_archive(files[0]) and bool(file_options.patient) == every_patient:
        raise InputError("with an archive, give either --patient or --all")
    if history and architecture != "paper":
        raise InputError("--history is for --architecture paper; the compact model always sees four weeks")
    if activate:
        broker = broker or configured_broker_url(load_config()) or options.DEFAULT_BROKER
    bus = Bus.existing(broker, prefix) if broker else None
    store = ModelStore(models)
    stored_before = store.digests()

    def train(channel: ChannelDays) -> None:
        channel.require_training_days()
        if architecture == "paper":
            trained = train_paper(channel, history, epochs, seed)
        else:
            trained = train_compact(channel, store, epochs, seed)
        digest = trained.save(store)
        say(f"{channel.name}: model {digest}")
        say(f"  {architecture}, trained on {trained.card.trained_on}; history of {trained.card.history_days} days")
        for name, value in trained.card.scores.items():
            say(f"  {name.replace('_', ' ')}: {value:.3f}")
        if bus:
            asyncio.run(publish_all(bus, [activation(trained.card, digest)]))
            if every_patient and digest not in stored_before:
                store.mark_disposable(digest)

    reading = file_options.resolve()
    try:
        for_each_channel(read_channels(files, reading, period, visits, read_settings(assignments, beta_hz)), train)
    except TooFewDays as refusal:
        if not every_patient:
            raise
        note(f"nothing to train yet: {refusal}")  # no failure, for a nightly timer
        return
    if bus:
        say(f"Stored in {store.folder}, and activated.")
    else:
        say(f"Stored in {store.folder}. `betabus activate forecast` puts one to work.")
    if bus and every_patient and is_archive(files[0]):
        days = load_config().training.unused_model_days
        try:
            deleted = asyncio.run(prune_nightly_models(bus, files[0], store, days))
            say(f"Unused forecasters deleted: {deleted}.")
        except InputError as error:  # the training itself has gone well
            note(f"unused forecasters are kept: {error}")
