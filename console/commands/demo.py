from pathlib import Path
from typing import Annotated

from typer import Option

PATIENTS = 3
DAYS = 90
RECORDING_S = 180


def command(
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")] = Path("betabus-demo"),
    in_process: Annotated[bool, Option("--in-process", help="Do without Kafka.")] = False,
    seed: Annotated[int, Option(min=0, max=10**9, help="Another seed, other patients.")] = 0,
) -> None:
    """Run three simulated patients through a local Kafka, and write their report."""
    import asyncio
    import tempfile

    from betabus.console.results import fresh_results
    from betabus.console.terminal import interrupt_on_sigterm, say
    from betabus.replay.feed import Feed
    from betabus.replay.simulation.patients import simulated_patient
    from betabus.schemas.settings import Settings
    from betabus.streams.archiver import archive_topics
    from betabus.streams.bus import Bus
    from betabus.streams.kafka_install import KafkaUnavailable
    from betabus.streams.local_broker import local_broker
    from betabus.streams.model_store import ModelStore
    from betabus.streams.publisher import publish_all
    from betabus.streams.runner import run_in_process
    from betabus.streams.worker import run_worker

    interrupt_on_sigterm()
    say(f"Simulating {PATIENTS} patients: {DAYS} days at home and {RECORDING_S} s in the clinic each.")
    feed = Feed([simulated_patient(number, seed, DAYS, RECORDING_S) for number in range(PATIENTS)], Settings())
    with fresh_results(out) as archive:
        if not in_process:
            try:
                with tempfile.TemporaryDirectory(prefix="betabus-") as data, local_broker(Path(data)) as broker:
                    bus = Bus.from_url(broker.url)
                    say(f"Kafka is running at {bus.url}.")
                    asyncio.run(publish_all(bus, list(feed.messages())))
                    asyncio.run(run_worker(bus, ModelStore(), asyncio.Event(), until_idle=True, checkpoint_s=5.0))
                    asyncio.run(archive_topics(bus, archive, until_idle=True))
            except KafkaUnavailable as error:
                say(f"{error}. Running in-process instead.")
                in_process = True
        if in_process:
            archive.store(run_in_process(feed.messages()))
        say("")
