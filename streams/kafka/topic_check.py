"""Find settings of existing topics under which Kafka would delete or refuse what betabus needs."""

import logging
import math

from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import TopicAuthorizationFailedError

from betabus.streams.kafka.bus import MAX_RECORD_BYTES, Bus
from betabus.streams.kafka.topic_setup import topic_configs

log = logging.getLogger(__name__)

CHECKED_SETTINGS = ("cleanup.policy", "retention.ms", "retention.bytes", "max.message.bytes", "message.timestamp.type")


class TopicChecker:
    """A `TopicChecker` compares the topics' settings with betabus's own, and logs each problem when it begins."""

    def __init__(self, bus: Bus) -> None:
        self.problems: dict[str, list[str]] = {}  # by topic
        self._bus = bus
        self._was_refused = False
        self._kept_longer: set[str] = set()

    async def check(self) -> None:
        wanted = topic_configs(self._bus)
        problems = {}
        for name, actual in (await self._bus.admin_request(self._describe)).items():
            self._note_longer_retention(name, actual, wanted[name])
            found = find_problems(actual, wanted[name])
            if found:
                problems[name] = found
            if found and found != self.problems.get(name):
                log.warning("The topic %s %s. kafka-configs.sh changes that.", name, ", and ".join(found))
        self.problems = problems

    def _note_longer_retention(self, name: str, actual: dict[str, str], wanted: dict[str, str]) -> None:
        """Log once that a topic keeps more than is configured. It loses nothing, so it is not among the problems."""
        if limit_of(actual, "retention.ms") <= limit_of(wanted, "retention.ms"):
            self._kept_longer.discard(name)
        elif name not in self._kept_longer:
            self._kept_longer.add(name)
            log.warning("The topic %s keeps records longer than configured. See `betabus topics retention`.", name)

    async def _describe(self, admin: AIOKafkaAdminClient) -> dict[str, dict[str, str]]:
        keys = dict.fromkeys(CHECKED_SETTINGS)
        resources = [ConfigResource(ConfigResourceType.TOPIC, name, keys) for name in topic_configs(self._bus)]
        (response,) = await admin.describe_configs(resources)
        settings = {}
        for error_code, _, _, name, entries in response.resources:
            if not error_code:
                settings[name] = {key: value for key, value, *_ in entries}
            elif error_code == TopicAuthorizationFailedError.errno and not self._was_refused:
                log.warning("The topics' retention cannot be checked: the user lacks the right DescribeConfigs.")
                self._was_refused = True
        return settings


def find_problems(actual: dict[str, str], wanted: dict[str, str]) -> list[str]:
    """Say what harm each of a topic's settings does, and which value cures it."""
    problems = _retention_problems(actual, wanted)
    needed_bytes = int(wanted.get("max.message.bytes", MAX_RECORD_BYTES))
    if limit_of(actual, "max.message.bytes") < needed_bytes:
        problems.append(f"refuses large records (set max.message.bytes={needed_bytes})")
    is_data = wanted["cleanup.policy"] == "delete"
    if is_data and actual.get("message.timestamp.type") == "CreateTime":
        problems.append("trusts its producers' clocks (set message.timestamp.type=LogAppendTime)")
    return problems


def _retention_problems(actual: dict[str, str], wanted: dict[str, str]) -> list[str]:
    policy = actual.get("cleanup.policy", "")
    retention_ms = limit_of(actual, "retention.ms")
    retention_bytes = limit_of(actual, "retention.bytes")
    if wanted["cleanup.policy"] == "compact":
        if "delete" in policy and math.isfinite(min(retention_ms, retention_bytes)):
            return ["deletes old records, and with them an idle patient's state (set cleanup.policy=compact)"]
        return []

    problems = []
    if "compact" in policy:
        problems.append("keeps only the last record of each patient (set cleanup.policy=delete)")
    if retention_ms < limit_of(wanted, "retention.ms"):
        cure = f"set retention.ms={wanted['retention.ms']} as `betabus topics retention` does, or change [topics]"
        problems.append(f"deletes records sooner than the configuration says ({cure})")
    if math.isfinite(retention_bytes):
        problems.append("deletes records when it is full (set retention.bytes=-1)")
    return problems


def limit_of(settings: dict[str, str], key: str) -> float:
    """Return a numeric setting, or infinity where it is missing or has Kafka's -1 for no limit."""
    value = int(settings.get(key, -1))
    return math.inf if value < 0 else value
