"""Define `betabus activate window`, which has the workers rank surveys with a therapeutic-window model."""

from typing import Annotated

from typer import Option

from betabus.console import options
from betabus.console.options import therapeutic_window as window_options
from betabus.console.options.files import FileOptions


def command(
    *,
    model: window_options.Digest,
    patients: Annotated[list[str], Option("--patient", metavar="ID", help="Whose leads it ranks. Repeatable.")],
    off: Annotated[bool, Option("--off", help="Withdraw it.")] = False,
    broker: options.Broker = options.DEFAULT_BROKER,
    models: options.ModelFolder = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Let a window model rank a patient's later surveys too."""
    import asyncio
    import time

    from betabus.console.inputs.therapeutic_window import load_therapeutic_window_model
    from betabus.console.text.terminal import say
    from betabus.schemas import ActivateWindowModel, Message
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.kafka.publisher import publish_all
    from betabus.streams.model_store import ModelStore

    loaded, _ = load_therapeutic_window_model(ModelStore(models), model)
    active_digest = None if off else loaded.digest
    messages: list[Message] = []
    for patient in patients:
        pseudonym = str(FileOptions(patient).resolve().patient)
        messages.append(ActivateWindowModel(patient=pseudonym, issued=time.time(), model=active_digest))
    asyncio.run(publish_all(Bus.existing(broker, prefix), messages))
    verb = "Withdrew" if off else "Activated"
    say(f"{verb} {loaded.digest[:12]} for {', '.join(patients)}.")
