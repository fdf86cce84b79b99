"""Runs a real broker, and looks at it from outside."""

import asyncio
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import trustme
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import NewTopic

from betabus.schemas import Topic, encode
from betabus.schemas.topics import OUTPUT_TOPICS
from betabus.streams.kafka.local_broker import HOST, free_ports, local_cluster
from betabus.streams.kafka.publisher import publish_all
from betabus.streams.kafka.records import read_records
from betabus.streams.kafka.subscriber import subscribe
from betabus.streams.kafka.topic_setup import ensure_topics

USERNAME, PASSWORD = "lab", "open-sesame-7Qx"


class SharedBroker(NamedTuple):
    url: str
    secure_url: str  # TLS and SCRAM
    ca_file: Path


@contextmanager
def shared_broker(folder):
    authority, (port,) = trustme.CA(), free_ports([0])
    authority.cert_pem.write_to_path(folder / "ca.pem")
    certificate = authority.issue_cert(HOST)
    key = certificate.private_key_pem.bytes()
    (folder / "broker.pem").write_bytes(_as_pkcs8(key) + certificate.cert_chain_pems[0].bytes())

    def with_secure_listener(properties):
        login = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        return {
            **properties,
            "log.cleaner.backoff.ms": 500,
            "listeners": f"{properties['listeners']},SASL_SSL://{HOST}:{port}",
            "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL",
            "sasl.enabled.mechanisms": "SCRAM-SHA-512",
            "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": login,
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": folder / "broker.pem",
        }

    user = ["--add-scram", f"SCRAM-SHA-512=[name={USERNAME},password={PASSWORD}]"]
    with local_cluster([folder], adjust=with_secure_listener, format_options=user) as (node,):
        yield SharedBroker(node.url, f"kafka://{HOST}:{port}", folder / "ca.pem")


def _as_pkcs8(key):
    from cryptography.hazmat.primitives import serialization as pem

    loaded = pem.load_pem_private_key(key, None)
    return loaded.private_bytes(pem.Encoding.PEM, pem.PrivateFormat.PKCS8, pem.NoEncryption())


def as_admin(bus, question):
    return asyncio.run(bus.admin_request(question))


def delete_topics(bus):
    async def delete(admin):
        if ours := [name for name in await admin.list_topics() if name.startswith(f"{bus.prefix}.")]:
            await admin.delete_topics(ours)

    as_admin(bus, delete)


def remove_topics(bus, names):
    as_admin(bus, lambda admin: admin.delete_topics(names))
    wait_until(lambda: set(names).isdisjoint(as_admin(bus, lambda admin: admin.list_topics())))


def recreate_topic(bus, name):
    """The new one is empty, with the same name and the same cluster id."""
    as_admin(bus, lambda admin: admin.delete_topics([name]))
    as_admin(bus, lambda admin: admin.create_topics([NewTopic(name, bus.topics.partitions, 1)]))
    asyncio.run(ensure_topics(bus))


def publish(bus, messages):
    asyncio.run(publish_all(bus, list(messages)))


def read(bus, topics=OUTPUT_TOPICS):
    """Every message so far, repeats too."""

    async def collect():
        return [message async for batch, _ in subscribe(bus, topics, until_idle=True) for message in batch]

    return asyncio.run(collect())


def raw_records(bus, topic):
    async def collect():
        partitions = (await ensure_topics(bus))[topic].partitions
        async with bus.reader() as reader:
            ends = await reader.end_offsets(partitions)
            return [each async for batch in read_records(reader, dict.fromkeys(partitions, 0), ends) for each in batch]

    return asyncio.run(collect())


def distinct(messages):
    """Repeats aside. Two messages with one id and different content both stay."""
    return {encode(message) for message in messages if message.topic is not Topic.LFP}


def send_raw(bus, topic, records, partition=None, **producer_options):
    """As someone else's producer would."""

    async def send():
        await ensure_topics(bus)
        async with AIOKafkaProducer(**bus.client_options(), **producer_options) as producer:
            for key, value in records:
                await producer.send_and_wait(topic, value, key, partition)

    asyncio.run(send())


def committed(bus, topic):
    partitions = [TopicPartition(bus.topic_name(topic), number) for number in range(bus.topics.partitions)]
    offsets = as_admin(bus, lambda admin: admin.list_consumer_group_offsets(bus.group, partitions=partitions))
    return sum(max(each.offset, 0) for each in offsets.values())


def wait_until(condition, timeout_s=120, pause_s=0.1):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(pause_s)
