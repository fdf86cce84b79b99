"""Copies the output topics into an archive, going on from where it stopped."""

from betabus.schemas.topics import OUTPUT_TOPICS
from betabus.streams.archive import Archive
from betabus.streams.bus import Bus
from betabus.streams.subscriber import subscribe


async def archive_topics(bus: Bus, archive: Archive, until_idle: bool) -> None:
    async with bus.admin() as admin:
        cluster = f"{(await admin.describe_cluster())['cluster_id']}/"  # offsets mean nothing on another one
    known = {key.removeprefix(cluster): at for key, at in archive.positions().items() if key.startswith(cluster)}
    async for messages, positions in subscribe(bus, OUTPUT_TOPICS, until_idle, known):
        archive.store(messages, {cluster + key: offset for key, offset in positions.items()})
