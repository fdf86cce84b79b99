"""Long-running commands, watched through their own metrics as an operator would."""

import signal
import urllib.error
import urllib.request
from contextlib import contextmanager

from prometheus_client.parser import text_string_to_metric_families

from tests.forked import started
from tests.streams.kafka.helpers import wait_until
from tests.support import on

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Service:
    def __init__(self, process):
        self.process = process
        self.address = process.logged(r"Metrics at http://(127\.0\.0\.1:\d+)/metrics")[1]

    def get(self, route):
        try:
            with DIRECT.open(f"http://{self.address}{route}") as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as answer:
            return answer.code, answer.read().decode()

    def samples(self, name, **labels):
        lines = "\n".join(line for line in self.get("/metrics")[1].splitlines() if line.startswith(name))
        found = [each for family in text_string_to_metric_families(lines) for each in family.samples]
        return [each for each in found if each.name == name and labels.items() <= each.labels.items()]

    def total(self, name, **labels):
        return sum(each.value for each in self.samples(name, **labels))

    def wait_until_ready(self):
        wait_until(lambda: self.get("/readyz")[0] == 200)

    def wait_until_taken(self, count):
        wait_until(lambda: self.total("betabus_messages_total", direction="in") >= count, pause_s=0.03)

    def stop(self):
        self.process.send(signal.SIGTERM)
        assert self.process.wait(60) == 0
        assert "Traceback" not in self.process.stderr


@contextmanager
def service(*arguments, **variables):
    with started(*arguments, "--metrics-port", 0, **variables) as process:
        yield Service(process)


def worker(bus, checkpoint_s=0.3, session_s=3):
    """Once it is killed or frozen, its partitions are free after `session_s`."""
    return service("worker", *on(bus), "--checkpoint-s", checkpoint_s, BETABUS_WORKER_SESSION_TIMEOUT_S=session_s)
