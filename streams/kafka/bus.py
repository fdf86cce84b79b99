"""Name a broker and our topics on it, and open the clients that reach them."""

import asyncio
import re
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts
from aiokafka.errors import KafkaConnectionError, KafkaError

from betabus.schemas import Topic
from betabus.schemas.errors import InputError
from betabus.schemas.topics import DEFAULT_PREFIX
from betabus.streams.config import Security, Topics
from betabus.streams.config_sources import load_config
from betabus.streams.kafka.security import client_options, diagnose_refusal, mismatch_hint

MAX_REQUEST_BYTES = 4 << 20
MAX_BATCH_BYTES = 256 << 10
MAX_RECORD_BYTES = 1_000_000  # Kafka's default limit, less a record's overhead
FETCH_WAIT_MS = 50  # a fetch for idle partitions holds up the next one for busy partitions this long
CONNECT_TIMEOUT_S = 3.0
FAILOVER_S = 30.0  # how long a request is tried again while a cluster replaces a lost node
ADMIN_RETRY_S = 0.2
DEFAULT_PORT = 9092

Response = TypeVar("Response")


class BrokerUnavailable(InputError):
    """The broker cannot be used at the moment, and trying again later may work."""


@dataclass(frozen=True)
class Bus:
    """A `Bus` is one set of betabus's topics, under one prefix on one broker or cluster."""

    address: str  # host:port, or several with commas between
    prefix: str = DEFAULT_PREFIX
    security: Security = field(default_factory=Security)
    topics: Topics = field(default_factory=Topics)
    must_exist: bool = False  # a prefix with no topics is refused, and not set up

    @classmethod
    def from_url(cls, url: str, prefix: str = DEFAULT_PREFIX) -> Self:
        """Make a bus with the security and the topic layout of the configuration."""
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}", prefix):
            raise InputError(f"the prefix {prefix!r} must be up to 100 letters, digits, dots, dashes or underscores")
        config = load_config()
        return cls(",".join(map(_parse_address, url.split(","))), prefix, config.security, config.topics)

    @classmethod
    def existing(cls, url: str, prefix: str = DEFAULT_PREFIX) -> Self:
        """Make the bus of a command that only reads or adds to a service, for which a new prefix is a typing error."""
        return replace(cls.from_url(url, prefix), must_exist=True)

    @property
    def url(self) -> str:
        return f"kafka://{self.address}"

    @property
    def group(self) -> str:
        """Return the name of the workers' consumer group."""
        return f"{self.prefix}.workers"

    @property
    def forgotten_topic_name(self) -> str:
        return f"{self.prefix}.forgotten"

    def topic_name(self, topic: Topic) -> str:
        return f"{self.prefix}.{topic}"

    def checkpoint_topic_name(self, stage_name: str) -> str:
        return f"{self.prefix}.checkpoints.{stage_name}"

    def client_options(self) -> dict[str, Any]:
        return {"bootstrap_servers": self.address, **client_options(self.security)}

    def consumer_options(self) -> dict[str, Any]:
        return {
            **self.client_options(),
            "auto_offset_reset": "earliest",
            "isolation_level": "read_committed",  # the default hands out the records of aborted transactions
        }

    @asynccontextmanager
    async def admin(self) -> AsyncIterator[AIOKafkaAdminClient]:
        client = AIOKafkaAdminClient(**self.client_options())
        async with self._connect(client, client.close):
            yield client

    async def admin_request(self, request: Callable[[AIOKafkaAdminClient], Awaitable[Response]]) -> Response:
        """Make a request with a new admin client, and try again while the error is a passing one.

        The admin client picks a node at random and never retries, and a dead node stays listed for a while.
        """
        deadline_s = time.monotonic() + FAILOVER_S
        while True:
            async with self.admin() as admin:
                try:
                    return await request(admin)
                except KafkaError as error:
                    if not error.retriable or time.monotonic() > deadline_s:
                        raise
            await asyncio.sleep(ADMIN_RETRY_S)

    @asynccontextmanager
    async def producer(self) -> AsyncIterator[AIOKafkaProducer]:
        # Idempotence keeps a partition's records in order through retries.
        client = AIOKafkaProducer(
            **self.client_options(),
            enable_idempotence=True,
            max_batch_size=MAX_BATCH_BYTES,
            max_request_size=MAX_REQUEST_BYTES,
        )
        async with self._connect(client, client.stop):
            yield client

    @asynccontextmanager
    async def reader(self, fetch_wait_ms: int = FETCH_WAIT_MS) -> AsyncIterator[AIOKafkaConsumer]:
        """Connect a consumer that belongs to no group."""
        client = AIOKafkaConsumer(**self.consumer_options(), fetch_max_wait_ms=fetch_wait_ms)
        async with self._connect(client, lambda: _stop_reader(client)):
            yield client

    @asynccontextmanager
    async def _connect(self, client: Any, close: Any) -> AsyncIterator[None]:
        """Start a client and close it afterwards. Kafka's errors in between become `BrokerUnavailable`."""
        try:
            try:
                await client.start()
            except KafkaConnectionError:
                raise await self._diagnose_connection() from None
            yield
        except (KafkaError, TimeoutError) as error:
            raise BrokerUnavailable(f"the broker at {self.url} failed: {str(error) or 'it gives no answer'}") from error
        finally:
            await close()

    async def _diagnose_connection(self) -> InputError:
        """Find out whether the broker is absent, refuses us or hangs up, and return the error that says so."""
        if not any([await _is_port_open(host, port) for host, port, _ in collect_hosts(self.address)]):
            return BrokerUnavailable(f"no Kafka broker answers at {self.url}; `betabus broker` starts one")
        if reason := await diagnose_refusal(self.address, self.security):
            return InputError(f"the broker at {self.url} {reason}")
        return BrokerUnavailable(f"the broker at {self.url} hangs up; {mismatch_hint(self.security)}")


async def _stop_reader(reader: AIOKafkaConsumer) -> None:
    """Stop a consumer, even while one of its fetches is waiting to be retried.

    aiokafka cancels such a fetch, lets that cancellation escape from `stop`, and leaves its connections open.
    """
    try:
        await reader.stop()
    except asyncio.CancelledError:
        await reader._client.close()
        task = asyncio.current_task()
        if task and task.cancelling():  # our own caller was cancelled too
            raise


def parse_topic(name: str) -> Topic:
    try:
        return Topic(name)
    except ValueError:
        raise InputError(f"there is no topic {name!r}; the topics are {', '.join(Topic)}") from None


def _parse_address(url: str) -> str:
    """Return the `host:port` of one broker's URL."""
    match = re.fullmatch(r"(?:kafka://)?([\w.-]+|\[[0-9a-fA-F:]+\])(?::(\d{1,5}))?/?", url.strip())
    if match:
        host = match[1]
        port = match[2] or DEFAULT_PORT
        if 0 < int(port) < 65_536:
            return f"{host}:{port}"
    problem = "the broker's URL must be kafka://host:port"  # without the URL, which may hold a password
    if "@" in url:
        problem += "; a login goes in [security]"
    raise InputError(problem)


async def _is_port_open(host: str, port: int) -> bool:
    try:
        _, writer = await asyncio.wait_for(asyncio.open_connection(host, port), CONNECT_TIMEOUT_S)
    except OSError:
        return False
    writer.close()
    return True
