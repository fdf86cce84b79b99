from pathlib import Path
from typing import Annotated

from typer import Option

PATIENTS = 4
DAYS = 75
RECORDING_S = 180
IN_CLINIC = 3  # one for each kind of recording
SEARCH_TRIALS = 30


def command(
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")] = Path("betabus-demo"),
    in_process: Annotated[bool, Option("--in-process", help="Do without Kafka.")] = False,
    seed: Annotated[int, Option(min=0, max=10**9, help="Another seed, other patients.")] = 0,
) -> None:
    """Run simulated patients through a local Kafka, and write their report."""
    import asyncio
    import logging
    import tempfile
    from importlib.metadata import version

    from betabus.console.results.folder import open_results_folder
    from betabus.console.search.session import SearchSession
    from betabus.console.search.simulated_search import run_simulated_search
    from betabus.console.search.transports import ArchiveTransport, kafka_transport
    from betabus.console.text.terminal import interrupt_on_sigterm, say
    from betabus.replay.feed import Feed
    from betabus.replay.simulation.patients import simulated_patient
    from betabus.replay.simulation.search_patient import demo_search_patient
    from betabus.schemas.settings import Settings
    from betabus.streams.archiving.archiver import archive_topics
    from betabus.streams.kafka.install import KafkaUnavailable
    from betabus.streams.kafka.local_broker import local_broker
    from betabus.streams.kafka.publisher import publish_all
    from betabus.streams.model_store import ModelStore
    from betabus.streams.runner import run_in_process
    from betabus.streams.warm_up import load_kernels
    from betabus.streams.worker.host import run_worker

    interrupt_on_sigterm()
    logging.getLogger("betabus.streams.worker.host").setLevel(logging.WARNING)
    say(
        f"Simulating {PATIENTS} patients with {DAYS} days at home, {IN_CLINIC} with {RECORDING_S} s in the clinic too, "
        f"and a search of {SEARCH_TRIALS} trials."
    )
    load_kernels()  # or the search would say that it finds no worker
    searched = demo_search_patient(IN_CLINIC, seed, SEARCH_TRIALS)
    patients = [
        simulated_patient(number, seed, DAYS, RECORDING_S if number < IN_CLINIC else 0) for number in range(PATIENTS)
    ]
    feed = Feed(patients, Settings())
    with open_results_folder(out) as archive:
        if not in_process:
            try:
                with tempfile.TemporaryDirectory(prefix="betabus-") as data, local_broker(Path(data)) as broker:
                    bus = broker.bus
                    say(f"Kafka is running at {bus.url}.")
                    with asyncio.Runner() as runner, kafka_transport(bus, runner) as link:
                        stop = asyncio.Event()
                        working = run_worker(bus, ModelStore(), stop, until_idle=False, checkpoint_s=5.0)
                        worker = runner.get_loop().create_task(working)
                        try:
                            run_simulated_search(SearchSession(link, searched.patient, searched.search), searched)
                        finally:
                            stop.set()
                            runner.get_loop().run_until_complete(worker)
                    asyncio.run(publish_all(bus, list(feed.messages())))
                    asyncio.run(run_worker(bus, ModelStore(), asyncio.Event(), until_idle=True, checkpoint_s=5.0))
                    asyncio.run(archive_topics(bus, archive, until_idle=True))
            except KafkaUnavailable as error:
                say(f"{error}. Running in-process instead.")
                in_process = True
        if in_process:
            archive.store(run_in_process(feed.messages()))
            transport = ArchiveTransport(archive, searched.patient, str(out))
            run_simulated_search(SearchSession(transport, searched.patient, searched.search), searched)
        for patient in archive.patients():
            archive.note_provenance(patient, "version", [version("betabus")])
            archive.note_provenance(patient, "input", [f"the simulator, with seed {seed}"])
        say(
            "A patient's name tells what truly happened, so any finding on the well one is a false alarm, "
            "and so is a drift on any but the first.\n"
        )
