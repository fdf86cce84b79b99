"""Apache Kafka as a child process: one KRaft node on loopback."""

import asyncio
import base64
import json
import socket
import subprocess
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from betabus.schemas.errors import InputError
from betabus.streams.bus import Bus
from betabus.streams.kafka_install import find_jars, find_java

HOST = "127.0.0.1"
START_WAIT_S = 120
STOP_WAIT_S = 30
JAVA_OPTIONS = [
    "-Xmx1g",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
]


@dataclass(frozen=True)
class LocalBroker:
    url: str
    process: subprocess.Popen[bytes]
    log_path: Path


@contextmanager
def local_broker(folder: Path, port: int = 0) -> Iterator[LocalBroker]:
    """Yields once the broker answers, and stops it afterwards. Port 0 takes a free one."""
    java = [find_java(), *JAVA_OPTIONS, "-cp", str(find_jars() / "*")]
    with _reserve(port) as listener, _reserve(0) as controller:
        port, controller_port = listener.getsockname()[1], controller.getsockname()[1]
    folder = folder.absolute()
    config, log_path = folder / "server.properties", folder / "kafka.log"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        config.write_text(_properties(folder / "topics", port, controller_port))
    except OSError as error:
        raise InputError(f"{folder}: cannot hold the broker's data: {error.strerror}; use --data") from None

    with log_path.open("ab") as log:
        if not (folder / "topics" / "meta.properties").exists():
            cluster_id = base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")
            formatting = [
                *java,
                "kafka.tools.StorageTool",
                "format",
                f"--cluster-id={cluster_id}",
                f"--config={config}",
            ]
            if subprocess.run(formatting, stdout=log, stderr=log, check=False).returncode:
                raise InputError(f"Kafka could not prepare {folder}; see {log_path}")
        process = subprocess.Popen([*java, "kafka.Kafka", config], stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    try:
        broker = LocalBroker(f"kafka://{HOST}:{port}", process, log_path)
        asyncio.run(_wait_until_ready(broker))
        yield broker
    finally:
        process.terminate()
        try:
            process.wait(STOP_WAIT_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _reserve(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError:
        raise InputError(f"port {port} is in use or not allowed; choose another with --port") from None


def _properties(topics: Path, port: int, controller_port: int) -> str:
    settings = {
        "process.roles": "broker,controller",
        "node.id": 1,
        "listeners": f"PLAINTEXT://{HOST}:{port},CONTROLLER://{HOST}:{controller_port}",
        "advertised.listeners": f"PLAINTEXT://{HOST}:{port}",
        "controller.listener.names": "CONTROLLER",
        "controller.quorum.voters": f"1@{HOST}:{controller_port}",
        "log.dirs": json.dumps(str(topics))[1:-1],  # a properties file escapes as JSON does
        "auto.create.topics.enable": "false",
        "offsets.topic.replication.factor": 1,
        "offsets.topic.num.partitions": 1,
        "transaction.state.log.replication.factor": 1,
        "transaction.state.log.min.isr": 1,
        "group.initial.rebalance.delay.ms": 0,
    }
    return "".join(f"{name}={value}\n" for name, value in settings.items())


async def _wait_until_ready(broker: LocalBroker) -> None:
    deadline_s = time.monotonic() + START_WAIT_S
    while broker.process.poll() is None and time.monotonic() < deadline_s:
        try:
            async with Bus.from_url(broker.url).admin() as admin:
                if (await admin.describe_cluster())["brokers"]:
                    return
        except InputError:
            pass  # not listening yet
        await asyncio.sleep(0.2)
    raise InputError(f"Kafka did not start; another broker may be using the folder. See {broker.log_path}")
