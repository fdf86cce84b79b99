"""The pseudonyms of forgotten patients, as the keys of a compacted topic. Every reader of ours drops their data."""

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.records import read_records
from betabus.streams.kafka.topic_setup import ensure_topics


class ForgottenPatients:
    def __init__(self, bus: Bus) -> None:
        self.partition = TopicPartition(bus.forgotten_topic_name, 0)
        self.patients: set[str] = set()
        self.position = 0

    async def catch_up(self, reader: AIOKafkaConsumer) -> None:
        ends = await reader.end_offsets([self.partition])
        if ends[self.partition] > self.position:
            async for batch in read_records(reader, {self.partition: self.position}, ends):
                for record in batch:
                    self.apply(record)
        self.position = ends[self.partition]

    def apply(self, record: ConsumerRecord) -> None:
        patient = (record.key or b"").decode(errors="replace")
        (self.patients.discard if record.value is None else self.patients.add)(patient)


async def forgotten_patients(bus: Bus) -> set[str]:
    """The topics must exist."""
    async with bus.reader() as reader:
        await (forgotten := ForgottenPatients(bus)).catch_up(reader)
    return forgotten.patients


async def announce_forgotten(bus: Bus, patient: str, is_forgotten: bool = True) -> None:
    await ensure_topics(bus)
    async with bus.producer() as producer:
        await producer.send_and_wait(bus.forgotten_topic_name, b"1" if is_forgotten else None, patient.encode(), 0)
