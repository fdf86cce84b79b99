"""Which commands create topics, and which settings of existing ones are reported."""

import asyncio

import pytest
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from betabus.schemas import Topic
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.topic_check import TopicChecker, find_problems
from betabus.streams.kafka.topic_setup import COMPACTED
from tests.streams.kafka.helpers import as_admin, publish, remove_topics, wait_until
from tests.support import betabus, command, on

VISIT = ("visit", "--patient", "p", "--channel", "left", "--beta-min", 1, "--beta-max", 2)
KEPT_FOR_EVER = {"cleanup.policy": "delete", "retention.ms": "-1"}


def partition_counts(bus):
    topics = as_admin(bus, lambda admin: admin.describe_topics())
    return {each["topic"]: len(each["partitions"]) for each in topics if each["topic"].startswith(bus.prefix)}


def test_a_mistyped_prefix_is_refused_and_an_upgrade_adds_its_topics(bus):
    publish(bus, [])
    before = partition_counts(bus)
    for words in (VISIT, ("tail", "alerts"), ("dead-letters", "list"), ("patient", "forget", "p", "--yes")):
        result = betabus(*words, "--broker", bus.url, "--prefix", f"{bus.prefix}x", expect=2)
        assert f"no topics with the prefix '{bus.prefix}x'" in result.stderr
        assert bus.prefix in result.stderr.partition("the prefixes there are:")[2]
        assert result.stdout == ""
    assert partition_counts(bus) == before

    remove_topics(bus, [bus.topic_name(Topic.RANKINGS), bus.checkpoint_topic_name("contacts")])
    betabus(*VISIT, *on(bus), BETABUS_TOPICS_PARTITIONS=3)
    assert partition_counts(bus) == before | {bus.topic_name(Topic.RANKINGS): 3}


@pytest.mark.parametrize(
    ("wanted", "changed", "cure"),
    [
        (COMPACTED, {"cleanup.policy": "compact,delete", "retention.ms": "604800000"}, "cleanup.policy=compact"),
        (COMPACTED, {"max.message.bytes": "100000"}, "max.message.bytes=1000000"),
        (KEPT_FOR_EVER, {"retention.ms": "604800000"}, "retention.ms=-1"),
        (KEPT_FOR_EVER, {"retention.bytes": "1000000"}, "retention.bytes=-1"),
        (KEPT_FOR_EVER, {"cleanup.policy": "compact"}, "cleanup.policy=delete"),
        (KEPT_FOR_EVER, {"message.timestamp.type": "CreateTime"}, "LogAppendTime"),
    ],
)
def test_a_harmful_setting_is_named_with_its_cure(wanted, changed, cure):
    assert find_problems(wanted, wanted) == []
    (problem,) = find_problems(wanted | changed, wanted)
    assert cure in problem


def settings_of(bus, topic):
    resource = ConfigResource(ConfigResourceType.TOPIC, bus.topic_name(topic))
    (response,) = as_admin(bus, lambda admin: admin.describe_configs([resource]))
    return {key: value for key, value, *_ in response.resources[0][-1]}


def test_a_retention_reaches_existing_topics_only_on_request_and_changes_nothing_else(bus, monkeypatch, caplog):
    def check():
        caplog.clear()
        checker = TopicChecker(Bus.from_url(bus.url, bus.prefix))
        asyncio.run(checker.check())
        return list(checker.problems), f"{bus.topic_name(Topic.ENVELOPES)} keeps records longer" in caplog.text

    publish(bus, [])
    before = {topic: settings_of(bus, topic) for topic in (Topic.LFP, Topic.ENVELOPES, Topic.SPECTRA)}
    monkeypatch.setenv("BETABUS_TOPICS_ENVELOPES_RETENTION_DAYS", "2")
    monkeypatch.setenv("BETABUS_TOPICS_SPECTRA_RETENTION_DAYS", "inf")
    assert "older records are deleted" in command("topics", "retention", *on(bus)).stdout
    assert check() == ([bus.topic_name(Topic.SPECTRA)], True)

    command("topics", "retention", "--yes", *on(bus))
    before[Topic.ENVELOPES]["retention.ms"] = "172800000"
    before[Topic.SPECTRA]["retention.ms"] = "-1"
    wait_until(lambda: {topic: settings_of(bus, topic) for topic in before} == before, timeout_s=30)
    assert check() == ([], False)
    assert "Every topic has" in command("topics", "retention", *on(bus)).stdout
