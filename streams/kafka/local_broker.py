"""Run Apache Kafka as child processes, which are KRaft nodes on the loopback address."""

import asyncio
import base64
import json
import socket
import subprocess
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from betabus.schemas.errors import InputError
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.install import find_jars, find_java

HOST = "127.0.0.1"
START_WAIT_S = 120
STOP_WAIT_S = 30
JAVA_OPTIONS = [
    "-Xmx1g",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
]


@dataclass
class LocalBroker:
    """A `LocalBroker` is one Kafka node, with its data and log in `folder`."""

    folder: Path
    port: int
    process: subprocess.Popen[bytes] = field(init=False)
    _java: list[str] = field(default_factory=lambda: [find_java(), *JAVA_OPTIONS, "-cp", str(find_jars() / "*")])

    @property
    def bus(self) -> Bus:
        """Return a bus with no TLS or login, whatever the configuration says of other brokers."""
        return Bus(f"{HOST}:{self.port}")

    @property
    def url(self) -> str:
        return self.bus.url

    @property
    def log_path(self) -> Path:
        return self.folder / "kafka.log"

    def prepare(self, properties: Mapping[str, object], format_options: Sequence[str]) -> None:
        """Write the node's properties, and format its folder if that is new."""
        config = self.folder / "server.properties"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            # A properties file escapes as JSON does.
            config.write_text("".join(f"{name}={json.dumps(str(text))[1:-1]}\n" for name, text in properties.items()))
        except OSError as error:
            raise InputError(f"{self.folder}: cannot hold the broker's data: {error.strerror}; use --data") from None
        if (self.folder / "topics" / "meta.properties").exists():
            return
        if self._run("kafka.tools.StorageTool", "format", f"--config={config}", *format_options).wait():
            raise InputError(f"Kafka could not prepare {self.folder}; see {self.log_path}")

    def start(self) -> None:
        self.process = self._run("kafka.Kafka", str(self.folder / "server.properties"))

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(STOP_WAIT_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def wait_until_ready(self, brokers: int = 1) -> None:
        """Wait until the node answers, and knows of this many brokers."""

        async def count_brokers() -> int:
            async with self.bus.admin() as admin:
                return len((await admin.describe_cluster())["brokers"])

        deadline_s = time.monotonic() + START_WAIT_S
        while self.process.poll() is None and time.monotonic() < deadline_s:
            try:
                if asyncio.run(count_brokers()) >= brokers:
                    return
            except InputError:
                pass  # not listening yet
            time.sleep(0.2)
        raise InputError(f"Kafka did not start; another broker may be using the folder. See {self.log_path}")

    def _run(self, *arguments: str) -> subprocess.Popen[bytes]:
        with self.log_path.open("ab") as log:
            return subprocess.Popen([*self._java, *arguments], stdin=subprocess.DEVNULL, stdout=log, stderr=log)


@contextmanager
def local_broker(folder: Path, port: int = 0) -> Iterator[LocalBroker]:
    """Start one node, yield it once it answers, and stop it afterwards. Port 0 takes a free one."""
    with local_cluster([folder], port) as (broker,):
        yield broker


@contextmanager
def local_cluster(
    folders: Sequence[Path],
    first_port: int = 0,
    adjust: Callable[[dict[str, object]], dict[str, object]] = dict,
    format_options: Sequence[str] = (),
) -> Iterator[list[LocalBroker]]:
    """Run a node for each folder, each both a broker and a controller. `adjust` may change their properties."""
    any_ports = [0] * (2 * len(folders) - 1)
    ports = free_ports([first_port, *any_ports])
    broker_ports = ports[: len(folders)]
    controller_ports = ports[len(folders) :]
    nodes = [LocalBroker(folder.absolute(), port) for folder, port in zip(folders, broker_ports, strict=True)]
    cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
    with ExitStack() as running:
        for number, node in enumerate(nodes, start=1):
            properties = _properties(number, node, controller_ports)
            node.prepare(adjust(properties), [f"--cluster-id={cluster_id}", *format_options])
        for node in nodes:
            node.start()
            running.callback(node.stop)
        for node in nodes:
            node.wait_until_ready(len(nodes))
        yield nodes


def free_ports(wanted: Sequence[int]) -> list[int]:
    """Return the wanted ports after checking that they are free. Each 0 becomes a different free port."""
    with ExitStack() as held:
        try:
            return [held.enter_context(socket.create_server((HOST, port))).getsockname()[1] for port in wanted]
        except OSError:
            raise InputError(f"port {wanted[0]} is in use or not allowed; choose another with --port") from None


def _properties(number: int, node: LocalBroker, controller_ports: Sequence[int]) -> dict[str, object]:
    return {
        "process.roles": "broker,controller",
        "node.id": number,
        "listeners": f"PLAINTEXT://{HOST}:{node.port},CONTROLLER://{HOST}:{controller_ports[number - 1]}",
        "controller.listener.names": "CONTROLLER",
        "controller.quorum.voters": ",".join(f"{n}@{HOST}:{port}" for n, port in enumerate(controller_ports, start=1)),
        "log.dirs": node.folder / "topics",
        "auto.create.topics.enable": "false",
        "offsets.topic.replication.factor": len(controller_ports),
        "offsets.topic.num.partitions": 1,
        "transaction.state.log.replication.factor": 1,
        "transaction.state.log.min.isr": 1,
        "group.initial.rebalance.delay.ms": 0,
        "group.min.session.timeout.ms": 1000,
    }
