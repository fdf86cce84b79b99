"""Define `betabus demo`, which runs simulated patients through the whole system."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from betabus.replay.feed import Feed
    from betabus.replay.simulation.search_patient import SearchPatient
    from betabus.streams.storage.archive import Archive

PATIENTS = 4
DAYS = 75
RECORDING_S = 180
IN_CLINIC = 3  # one for each kind of recording
SEARCH_TRIALS = 30
CHECKPOINT_S = 5.0


def command(
    *,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")] = Path("betabus-demo"),
    in_process: Annotated[bool, Option("--in-process", help="Do without Kafka.")] = False,
    seed: Annotated[int, Option(min=0, max=10**9, help="Another seed, other patients.")] = 0,
) -> None:
    """Run simulated patients through a local Kafka, and write their report."""
    import logging
    from importlib.metadata import version

    from betabus.console.results.folder import open_results_folder
    from betabus.console.search.session import SearchSession
    from betabus.console.search.simulated_search import run_simulated_search
    from betabus.console.search.transports import ArchiveTransport
    from betabus.console.text.terminal import interrupt_on_sigterm, say
    from betabus.replay.feed import Feed
    from betabus.replay.simulation.patients import simulated_patient
    from betabus.replay.simulation.search_patient import demo_search_patient
    from betabus.schemas.settings import Settings
    from betabus.streams.kafka.install import KafkaUnavailable
    from betabus.streams.runner import run_in_process
    from betabus.streams.warm_up import load_kernels

    interrupt_on_sigterm()
    logging.getLogger("betabus.streams.worker.host").setLevel(logging.WARNING)
    say(
        f"Simulating {PATIENTS} patients with {DAYS} days at home, {IN_CLINIC} with {RECORDING_S} s in the clinic too, "
        f"and a search of {SEARCH_TRIALS} trials."
    )
    load_kernels()  # or the search would say that it finds no worker
    searched = demo_search_patient(IN_CLINIC, seed, SEARCH_TRIALS)
    patients = []
    for number in range(PATIENTS):
        recording_s = RECORDING_S if number < IN_CLINIC else 0
        patients.append(simulated_patient(number, seed, DAYS, recording_s))
    feed = Feed(patients, Settings())
    with open_results_folder(out) as archive:
        if not in_process:
            try:
                _run_on_kafka(feed, searched, archive)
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


def _run_on_kafka(feed: "Feed", searched: "SearchPatient", archive: "Archive") -> None:
    """Run the search and then the feed through a temporary Kafka, and copy the results into the archive."""
    import asyncio
    import tempfile

    from betabus.console.search.session import SearchSession
    from betabus.console.search.simulated_search import run_simulated_search
    from betabus.console.search.transports import kafka_transport
    from betabus.console.text.terminal import say
    from betabus.streams.archiving.archiver import archive_topics
    from betabus.streams.kafka.local_broker import local_broker
    from betabus.streams.kafka.publisher import publish_all
    from betabus.streams.model_store import ModelStore
    from betabus.streams.worker.host import run_worker

    with tempfile.TemporaryDirectory(prefix="betabus-") as data, local_broker(Path(data)) as broker:
        bus = broker.bus
        say(f"Kafka is running at {bus.url}.")
        # Each trial waits for a suggestion, so a worker runs on the transport's event loop meanwhile.
        with asyncio.Runner() as runner, kafka_transport(bus, runner) as transport:
            stop = asyncio.Event()
            working = run_worker(bus, ModelStore(), stop, until_idle=False, checkpoint_s=CHECKPOINT_S)
            worker = runner.get_loop().create_task(working)
            try:
                run_simulated_search(SearchSession(transport, searched.patient, searched.search), searched)
            finally:
                stop.set()
                runner.get_loop().run_until_complete(worker)
        asyncio.run(publish_all(bus, list(feed.messages())))
        asyncio.run(run_worker(bus, ModelStore(), asyncio.Event(), until_idle=True, checkpoint_s=CHECKPOINT_S))
        asyncio.run(archive_topics(bus, archive, until_idle=True))
