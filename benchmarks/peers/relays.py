"""Programs that only pass records on: `python -m benchmarks.peers.relays faust|aiokafka ADDRESS FROM TO`."""

import asyncio
import sys
import tempfile

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer


async def with_faust(address: str, source: str, target: str) -> None:
    import faust

    with tempfile.TemporaryDirectory() as scratch:
        app = faust.App(source, broker=f"kafka://{address}", datadir=scratch, web_enabled=False)
        inputs, outputs = (app.topic(name, key_serializer="raw", value_serializer="raw") for name in (source, target))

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


if __name__ == "__main__":
    asyncio.run({"faust": with_faust, "aiokafka": with_aiokafka}[sys.argv[1]](*sys.argv[2:]))
