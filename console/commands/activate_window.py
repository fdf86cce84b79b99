from typing import Annotated

from typer import Option

from betabus.console import options, window_options


def command(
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

    from betabus.console.inputs import read_options
    from betabus.console.terminal import say
    from betabus.console.window_inputs import load_window_model
    from betabus.schemas import ActivateWindowModel, Message
    from betabus.streams.bus import Bus
    from betabus.streams.model_store import ModelStore
    from betabus.streams.publisher import publish_all

    digest = load_window_model(ModelStore(models), model)[0].digest
    messages: list[Message] = [
        ActivateWindowModel(patient=str(read_options(each).patient), issued=time.time(), model=None if off else digest)
        for each in patients
    ]
    asyncio.run(publish_all(Bus.from_url(broker, prefix), messages))
    say(f"{'Withdrew' if off else 'Activated'} {digest[:12]} for {', '.join(patients)}.")
