"""Pass records on unchanged: `python -m benchmarks.peers.relays faust|aiokafka|aiokafka-group ADDRESS FROM TO`."""

import asyncio
import signal
import sys
import tempfile

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer


async def with_faust(address: str, source: str, target: str) -> None:
    import faust

    with tempfile.TemporaryDirectory() as scratch:
        app = faust.App(source, broker=f"kafka://{address}", datadir=scratch, web_enabled=False)
        inputs = app.topic(source, key_serializer="raw", value_serializer="raw")
        outputs = app.topic(target, key_serializer="raw", value_serializer="raw")

        async def forward(stream: faust.StreamT[bytes]) -> None:
            async for key, value in stream.items():
                await outputs.send(key=key, value=value)

        app.agent(inputs)(forward)
        await app.start()
        await asyncio.Event().wait()


async def with_aiokafka(address: str, source: str, target: str) -> None:
    consumer = AIOKafkaConsumer(source, bootstrap_servers=address, auto_offset_reset="earliest")
    async with consumer, AIOKafkaProducer(bootstrap_servers=address) as producer:
        async for record in consumer:
            await producer.send(target, record.value, record.key)


async def with_aiokafka_in_a_group(address: str, source: str, target: str) -> None:
    """Share the partitions with other processes, with a worker's group name and heartbeat. Leave at SIGTERM."""
    stop = asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stop.set)
    prefix = source.rpartition(".")[0]
    consumer = AIOKafkaConsumer(
        source,
        bootstrap_servers=address,
        auto_offset_reset="earliest",
        group_id=f"{prefix}.workers",
        heartbeat_interval_ms=1000,
    )
    async with consumer, AIOKafkaProducer(bootstrap_servers=address) as producer:
        while not stop.is_set():
            for records in (await consumer.getmany(timeout_ms=200)).values():
                for record in records:
                    await producer.send(target, record.value, record.key)


PROGRAMS = {"faust": with_faust, "aiokafka": with_aiokafka, "aiokafka-group": with_aiokafka_in_a_group}

if __name__ == "__main__":
    asyncio.run(PROGRAMS[sys.argv[1]](*sys.argv[2:]))
