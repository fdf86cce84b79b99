"""Give every long-running process a registry of metrics, and say whether it is alive and ready."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from importlib.metadata import version

from prometheus_client import CollectorRegistry, Counter, Gauge, Info, ProcessCollector

from betabus.streams.metrics.disk import DiskCollector

STUCK_AFTER_S = 300.0  # well above the first compiling of the kernels
BROKER_UNAVAILABLE = "the broker is away"


class Health:
    """`Health` belongs to one process, which sets `problem` to a function that says why it is not ready, or None."""

    def __init__(self, role: str, clock_s: Callable[[], float] = time.monotonic) -> None:
        self.registry = CollectorRegistry()
        self.problem: Callable[[], str | None] = lambda: "starting"
        self.messages = Counter(
            "betabus_messages", "Messages read or published.", ("topic", "direction"), registry=self.registry
        )
        self._clock_s = clock_s
        self._beat_at_s = clock_s()
        self.disk = DiskCollector()
        self.registry.register(self.disk)
        ProcessCollector(registry=self.registry)
        Info("betabus_build", "What runs here.", registry=self.registry).info(
            {"role": role, "version": version("betabus")}
        )
        ready = Gauge("betabus_ready", "1 while the process can do its work.", registry=self.registry)
        ready.set_function(lambda: not self.readiness_problem())

    def beat(self) -> None:
        """Note that the process is alive."""
        self._beat_at_s = self._clock_s()

    @asynccontextmanager
    async def heartbeat(self) -> AsyncIterator[None]:
        """Beat once a second during the block, for as long as the event loop turns."""

        async def beat_for_ever() -> None:
            while True:
                self.beat()
                await asyncio.sleep(1)

        task = asyncio.create_task(beat_for_ever())
        try:
            yield
        finally:
            task.cancel()

    def liveness_problem(self) -> str | None:
        """Name a problem that a restart would cure, or return None. An absent broker is no such problem."""
        silent_s = self._clock_s() - self._beat_at_s
        return f"stuck for {silent_s:.0f} s" if silent_s > STUCK_AFTER_S else None

    def readiness_problem(self) -> str | None:
        return self.liveness_problem() or self.problem()
