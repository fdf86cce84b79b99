"""Define `betabus activate forecast`, which adds a trained forecaster to those that compete for a patient's channel."""

from typing import Annotated

from typer import Argument, Option

from betabus.console import options


def command(
    *,
    model: Annotated[str, Argument(metavar="DIGEST", help="As `train forecast` printed it, or its first characters.")],
    off: Annotated[bool, Option("--off", help="Withdraw it.")] = False,
    broker: options.Broker = options.DEFAULT_BROKER,
    models: options.ModelFolder = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Enter a trained forecaster in the contest of the patient that it was trained on."""
    import asyncio

    from betabus.agents.base import ModelUnavailable
    from betabus.agents.forecast.networks import activation, read_card
    from betabus.console.text.terminal import say
    from betabus.schemas.errors import InputError
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.kafka.publisher import publish_all
    from betabus.streams.model_store import ModelStore

    store = ModelStore(models)
    digest = store.find(model)
    try:
        message = activation(read_card(store.load(digest)), None if off else digest)
    except ModelUnavailable as error:
        raise InputError(f"{store.path(digest)}: cannot be activated, because {error}") from None
    store.note_use(digest)
    asyncio.run(publish_all(Bus.existing(broker, prefix), [message]))
    verb = "Withdrew" if off else "Activated"
    say(f"{verb} {digest[:12]} for {message.patient}, channel {message.channel}.")
