"""Give topics that exist the retention of the configuration. Only an operator's command does this."""

from typing import NamedTuple

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import for_code

from betabus.schemas import Topic
from betabus.schemas.errors import InputError
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.topic_check import limit_of
from betabus.streams.kafka.topic_setup import DAY_MS, create_missing_topics, retention_settings

SET_ON_TOPIC = 1  # Kafka's `DYNAMIC_TOPIC_CONFIG`: the source of a setting that is not the broker's default


class RetentionChange(NamedTuple):
    """A `RetentionChange` names a topic whose retention is not the configured one. Infinite days are for ever."""

    topic: Topic
    present_days: float
    configured_days: float


async def apply_retention(bus: Bus, *, dry_run: bool) -> list[RetentionChange]:
    """Set the configured retention on each topic of messages, and return the changes. Checkpoints are left alone."""
    await create_missing_topics(bus)

    async def apply(admin: AIOKafkaAdminClient) -> list[RetentionChange]:
        changes = []
        for topic in Topic:
            name = bus.topic_name(topic)
            in_force, set_on_topic = await _describe(admin, name)
            wanted = retention_settings(topic, bus.topics)
            if in_force["retention.ms"] == wanted["retention.ms"]:
                continue
            changes.append(RetentionChange(topic, _days(in_force), _days(wanted)))
            if not dry_run:
                await _replace_settings(admin, name, set_on_topic | wanted)
        return changes

    return await bus.admin_request(apply)


def _days(settings: dict[str, str]) -> float:
    return limit_of(settings, "retention.ms") / DAY_MS


async def _describe(admin: AIOKafkaAdminClient, name: str) -> tuple[dict[str, str], dict[str, str]]:
    """Return all of a topic's settings, and those of them that are set on the topic itself."""
    (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name)])
    ((error_code, _, _, _, entries),) = response.resources
    if error_code:
        raise InputError(f"the broker refused to describe {name}: {for_code(error_code).__name__}")
    in_force = {key: value for key, value, *_ in entries}
    set_on_topic = {key: value for key, value, _, source, *_ in entries if source == SET_ON_TOPIC}
    return in_force, set_on_topic


async def _replace_settings(admin: AIOKafkaAdminClient, name: str, settings: dict[str, str]) -> None:
    """Replace all that is set on a topic. aiokafka has no request that changes one setting and keeps the others."""
    (response,) = await admin.alter_configs([ConfigResource(ConfigResourceType.TOPIC, name, settings)])
    ((error_code, *_),) = response.resources
    if error_code:
        raise InputError(f"the broker refused to change {name}: {for_code(error_code).__name__}")
