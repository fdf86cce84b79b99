"""Define `betabus archive`, which copies the output topics into the SQLite archive."""

from betabus.console import options


def command(
    *,
    archive: options.ArchiveFile = None,
    broker: options.Broker = options.DEFAULT_BROKER,
    until_idle: options.UntilIdle = False,
    metrics_port: options.MetricsPort = None,
    metrics_host: options.MetricsHost = options.LOOPBACK,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Copy the output topics into a SQLite archive, going on from where it stopped."""
    import asyncio
    import logging
    import signal
    import time
    from contextlib import ExitStack, suppress
    from functools import partial

    from betabus.streams.archiving.archiver import ARCHIVE_LOCKED, RETRY_S, Archiver
    from betabus.streams.clinic.database import clinic_path
    from betabus.streams.clinic.patient_rows import erase_from_clinic
    from betabus.streams.config_sources import load_config
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.metrics.health import Health
    from betabus.streams.metrics.server import serve_metrics
    from betabus.streams.metrics.training import TrainingCollector
    from betabus.streams.model_store import ModelStore
    from betabus.streams.storage.archive import ArchiveLocked, default_archive, open_archive
    from betabus.streams.storage.maintenance import erase_patients

    bus = Bus.from_url(broker, prefix)
    path = archive or default_archive()
    health = Health("archive")
    health.disk.folders = {"archive": path.parent, "models": ModelStore(load_config().models).folder}
    health.registry.register(TrainingCollector(path))
    log = logging.getLogger(__name__)
    with serve_metrics(health, metrics_host, metrics_port), ExitStack() as stack:
        while True:
            try:
                opened = stack.enter_context(open_archive(path, create=True))  # a migration needs the lock
                break
            except ArchiveLocked:
                log.warning("Waiting, because %s.", ARCHIVE_LOCKED)
                health.problem = lambda: ARCHIVE_LOCKED
                health.beat()
                time.sleep(RETRY_S)
        log.info("Archiving into %s.", path)
        forget_in_clinic = partial(erase_from_clinic, clinic_path(path))
        archiver = Archiver(bus, opened, partial(erase_patients, path), health, forget_in_clinic)
        if until_idle:
            asyncio.run(archiver.copy(until_idle))
            return

        async def follow_until_stopped() -> None:
            following = asyncio.create_task(archiver.follow())
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, following.cancel)
            with suppress(asyncio.CancelledError):
                await following

        asyncio.run(follow_until_stopped())
