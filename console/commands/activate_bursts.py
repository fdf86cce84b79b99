"""Define `betabus activate bursts`, which tells the workers which burst model a channel uses."""

from typing import Annotated

from typer import Argument, Option

from betabus.console import options
from betabus.console.options.files import FileOptions


def command(
    *,
    model: Annotated[str, Argument(metavar="DIGEST", help="As `train bursts` printed it, or its first characters.")],
    off: Annotated[bool, Option("--off", help="Go back to the ring-down.")] = False,
    patient: Annotated[str | None, Option(metavar="ID", help="By default, the one that it was trained on.")] = None,
    channel: Annotated[str | None, Option(metavar="NAME", help="By default, the one that it was trained on.")] = None,
    broker: options.Broker = options.DEFAULT_BROKER,
    models: options.ModelFolder = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Let a trained model make a channel's burst warnings, in open and later recordings."""
    import asyncio
    import time

    from betabus.agents.signal.burst_model import BurstCard
    from betabus.console.inputs.bursts import model_path_in_errors
    from betabus.console.text.terminal import say
    from betabus.replay.channels import MAX_NAME_LENGTH
    from betabus.schemas import ActivateBurstModel
    from betabus.schemas.errors import InputError
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.kafka.publisher import publish_all
    from betabus.streams.model_store import ModelStore

    if channel and len(channel) > MAX_NAME_LENGTH:
        raise InputError(f"--channel must be a name of up to {MAX_NAME_LENGTH} characters")
    store = ModelStore(models)
    digest = store.find(model)
    with model_path_in_errors(store, digest):
        card = BurstCard.from_model(store.load(digest))
    message = ActivateBurstModel(
        patient=FileOptions(patient).resolve().patient or card.patient,
        channel=channel or card.channel,
        issued=time.time(),
        model=None if off else digest,
    )
    asyncio.run(publish_all(Bus.existing(broker, prefix), [message]))
    predictor = "the ring-down" if off else digest[:12]
    say(f"Activated {predictor} for {message.patient}, channel {message.channel}.")
