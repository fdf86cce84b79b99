import asyncio
import re
import signal
import socket
from contextlib import contextmanager

import pytest

from betabus.schemas import Topic
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.install import find_jars
from betabus.streams.kafka.publisher import publish_all
from tests.forked import started
from tests.streams.kafka.helpers import read, wait_until
from tests.support import betabus, power_values


@contextmanager
def broker_command(data):
    with started("broker", "--port", 0, "--data", data) as process:
        try:
            wait_until(lambda: process.stdout or not process.is_running)
            yield Bus.from_url(re.search(r"kafka://127\.0\.0\.1:\d+", process.stdout)[0])
        finally:
            process.send(signal.SIGTERM)
            assert process.wait(60) == 0


def test_the_broker_keeps_its_data_and_stops_with_its_command(tmp_path, monkeypatch):
    message = power_values([0], [1])
    with broker_command(tmp_path / "mes données") as bus:
        asyncio.run(publish_all(bus, [message]))
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", int(bus.address.split(":")[1])))

    (tmp_path / "libs").symlink_to(find_jars())
    monkeypatch.setenv("KAFKA_HOME", str(tmp_path))
    with broker_command(tmp_path / "mes données") as bus:
        assert read(bus, [Topic.POWER]) == [message]


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is in use" in betabus("broker", "--port", port, "--data", tmp_path, expect=2).stderr


@pytest.mark.parametrize("command", [["worker"], ["tail", "bursts"], ["replay", "--simulate", "--days", "1"]])
def test_a_missing_broker_is_one_clear_error(command):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"kafka://127.0.0.1:{silent.getsockname()[1]}"
        result = betabus(*command, "--broker", url, expect=2)
    assert result.stderr == f"Error: no Kafka broker answers at {url}; `betabus broker` starts one\n"
