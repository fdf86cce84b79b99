"""A broker's address and our topics on it, and the clients that reach them."""

import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any, Self

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaConnectionError, KafkaError

from betabus.schemas import Topic
from betabus.schemas.errors import InputError
from betabus.schemas.topics import DEFAULT_PREFIX

MAX_REQUEST_BYTES = 4 << 20
FETCH_WAIT_MS = 50  # a fetch for idle partitions holds up the next one for busy partitions this long


@dataclass(frozen=True)
class Bus:
    address: str  # host:port
    prefix: str = DEFAULT_PREFIX

    @classmethod
    def from_url(cls, url: str, prefix: str = DEFAULT_PREFIX) -> Self:
        match = re.fullmatch(r"(?:kafka://)?([\w.-]+|\[[0-9a-fA-F:]+\])(?::(\d{1,5}))?/?", url.strip())
        if not match or not 0 < int(match[2] or 9092) < 65_536:
            raise InputError("the broker's URL must be kafka://host:port")
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}", prefix):
            raise InputError(f"the prefix {prefix!r} must be up to 100 letters, digits, dots, dashes or underscores")
        return cls(f"{match[1]}:{match[2] or 9092}", prefix)

    @property
    def url(self) -> str:
        return f"kafka://{self.address}"

    @property
    def group(self) -> str:
        return f"{self.prefix}.workers"

    def topic_name(self, topic: Topic) -> str:
        return f"{self.prefix}.{topic}"

    def checkpoint_topic_name(self, stage_name: str) -> str:
        return f"{self.prefix}.checkpoints.{stage_name}"

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[AIOKafkaAdminClient]:
        client = AIOKafkaAdminClient(bootstrap_servers=self.address)
        async with self._connected(client, client.close):
            yield client

    @asynccontextmanager
    async def producer(self) -> AsyncIterator[AIOKafkaProducer]:
        # Idempotence keeps a partition's records in order through retries.
        client = AIOKafkaProducer(
            bootstrap_servers=self.address,
            enable_idempotence=True,
            max_batch_size=256 << 10,
            max_request_size=MAX_REQUEST_BYTES,
        )
        async with self._connected(client, client.stop):
            yield client

    @asynccontextmanager
    async def reader(self) -> AsyncIterator[AIOKafkaConsumer]:
        """A consumer outside any group."""
        client = AIOKafkaConsumer(
            bootstrap_servers=self.address, auto_offset_reset="earliest", fetch_max_wait_ms=FETCH_WAIT_MS
        )
        async with self._connected(client, client.stop):
            yield client

    @asynccontextmanager
    async def _connected(self, client: Any, close: Any) -> AsyncIterator[None]:
        try:
            try:
                await client.start()
            except KafkaConnectionError:
                raise InputError(f"no Kafka broker answers at {self.url}; `betabus broker` starts one") from None
            yield
        except KafkaError as error:
            raise InputError(f"the broker at {self.url} failed: {error}") from error
        finally:
            await close()


def topic_named(name: str) -> Topic:
    try:
        return Topic(name)
    except ValueError:
        raise InputError(f"there is no topic {name!r}; the topics are {', '.join(Topic)}") from None
