"""Work out what `betabus up` runs: where the broker is, and each part's command line."""

import signal
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from betabus.console.service.supervisor import Part
from betabus.schemas.errors import InputError
from betabus.streams.config_sources import load_config
from betabus.streams.data_folder import last_broker_url, uploads_folder
from betabus.streams.kafka.install import find_jars, find_java
from betabus.streams.kafka.local_broker import HOST, free_ports

USUAL_KAFKA_PORT = 9092


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A `Plan` says where the service keeps its data, which broker it uses, and where its page listens."""

    folder: Path
    broker_url: str
    prefix: str
    host: str
    port: int
    token_file: Path | None

    @property
    def page_host(self) -> str:
        """Return the address at which this machine reaches the page, which is loopback if it listens on all."""
        return {"": HOST, "0.0.0.0": HOST, "::": "::1"}.get(self.host, self.host)

    @property
    def page_url(self) -> str:
        name = f"[{self.page_host}]" if ":" in self.page_host else self.page_host
        return f"http://{name}:{self.port}/"

    def parts(self) -> list[Part]:
        """Return the parts that use the broker. They find the archive and the models by the configuration."""
        bus = ["--broker", self.broker_url, "--prefix", self.prefix]
        uploads = str(uploads_folder())
        page = ["serve", "--host", self.host, "--port", str(self.port), "--uploads", uploads]
        if self.token_file:
            page += ["--token-file", str(self.token_file)]
        link = load_config().notify.page_url or self.page_url
        return [
            Part("page", [*page, *bus]),
            Part("worker", ["worker", *bus]),
            Part("archive", ["archive", *bus]),
            Part("bridge", ["bridge", "folder", uploads, *bus]),
            Part("notifier", ["notify", "run", "--page-url", link, *bus]),
        ]


def local_kafka(folder: Path, wanted_port: int | None) -> tuple[Part, str]:
    """Return the part that runs the local Kafka, and its URL.

    In the usual data folder it has the port and the topics of `betabus broker`, where every command looks for it.
    """
    config = load_config()
    if config.security.uses_tls or config.security.username:
        raise InputError("[security] is configured, and the local Kafka has no TLS or login; name yours with --broker")
    find_java()
    find_jars()  # here, so that the first start says why it takes longer
    is_usual_folder = config.data is None
    if wanted_port is None:
        wanted_port = USUAL_KAFKA_PORT if is_usual_folder else _last_port_if_free()
    try:
        (port,) = free_ports([wanted_port])
    except InputError:
        raise InputError(
            f"Kafka's port {wanted_port} is in use; use the broker there with --broker, or choose another --kafka-port"
        ) from None
    topics = folder / "kafka"
    usual_topics = folder / f"kafka-{USUAL_KAFKA_PORT}"
    # The second case is the usual folder too, which has been named with --data or moved.
    if is_usual_folder or (usual_topics.exists() and not topics.exists()):
        topics = usual_topics
    part = Part("broker", ["broker", "--port", str(port), "--data", str(topics)], orphan_signal=signal.SIGTERM)
    return part, f"kafka://{HOST}:{port}"


def _last_port_if_free() -> int:
    """Return the port of the last run, which scripts may have noted, or else 0 for any free one."""
    last_url = last_broker_url() or ""
    with suppress(InputError, ValueError):
        return free_ports([int(last_url.removeprefix(f"kafka://{HOST}:"))])[0]
    return 0
