"""Start the service's parts in order, look after them, and stop them in the opposite order."""

import asyncio
import logging
import shlex
import signal
import socket
import time
from collections.abc import Callable

from betabus.console.service.new_topics import rebuild_if_topics_are_new
from betabus.console.service.plan import Plan
from betabus.console.service.supervisor import Part, Supervisor
from betabus.console.text.terminal import interrupt_on_sigterm, say
from betabus.schemas.errors import InputError
from betabus.streams.config_sources import load_config
from betabus.streams.data_folder import note_broker_url, uploads_folder
from betabus.streams.kafka.bus import BrokerUnavailable, Bus
from betabus.streams.kafka.local_broker import START_WAIT_S
from betabus.streams.kafka.topic_setup import ensure_topics
from betabus.streams.storage.archive import default_archive, open_archive

log = logging.getLogger(__name__)

CHECK_S = 0.25


def run_service(plan: Plan, kafka: Part | None, shared_lock: int) -> None:
    """Run the service until Ctrl-C, SIGTERM or the terminal's end. A second Ctrl-C kills what has not stopped yet."""
    supervisor = Supervisor(shared_lock=shared_lock, logs_json=load_config().log_format == "json")
    bus = Bus.from_url(plan.broker_url, plan.prefix)
    parts = plan.parts()
    _interrupt_on_signals()
    try:
        with open_archive(default_archive(), create=True):  # so that no part finds it missing or half migrated
            pass
        if kafka:
            log.info("Starting Kafka.")
            supervisor.start(kafka)
            _wait_until(lambda: _has_topics(bus), supervisor, "Kafka")
            kafka.has_worked = True
        else:
            asyncio.run(ensure_topics(bus))
        note_broker_url(plan.broker_url)
        asyncio.run(rebuild_if_topics_are_new(bus, default_archive()))
        for part in parts:
            supervisor.start(part)
        _wait_until(lambda: _is_listening(plan.page_host, plan.port), supervisor, "the page")
        _say_ready(plan)
        while True:
            supervisor.check()
            time.sleep(CHECK_S)
    except KeyboardInterrupt:
        log.info("Stopping.")
    finally:
        try:
            supervisor.stop(parts)  # before Kafka, which must take the worker's last checkpoint
            supervisor.stop([kafka] if kafka else [])
        finally:
            supervisor.kill_all()
    log.info("Stopped.")


def _interrupt_on_signals() -> None:
    interrupt_on_sigterm()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell starts a background job with it ignored
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # `nohup` asks to outlive the terminal
        signal.signal(signal.SIGHUP, signal.default_int_handler)


def _wait_until(is_ready: Callable[[], bool], supervisor: Supervisor, name: str) -> None:
    deadline_s = time.monotonic() + START_WAIT_S
    while not is_ready():
        supervisor.check()
        if time.monotonic() > deadline_s:
            raise InputError(f"{name} did not start within {START_WAIT_S} s; the log above may say why")
        time.sleep(CHECK_S)


def _has_topics(bus: Bus) -> bool:
    try:
        asyncio.run(ensure_topics(bus))
    except BrokerUnavailable:
        return False
    return True


def _is_listening(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), timeout=1).close()
    except OSError:
        return False
    return True


def _say_ready(plan: Plan) -> None:
    lines = [
        f"betabus is up. The page is at {plan.page_url}",
        f"  Uploads: {uploads_folder()}/<patient>/",
        f"  Archive: {default_archive()}",
        f"  Broker:  {plan.broker_url}",
    ]
    if load_config().data:
        lines.append(f"  Other commands reach this service with --data {shlex.quote(str(plan.folder))}")
    say("\n".join([*lines, "Ctrl-C stops it."]))
