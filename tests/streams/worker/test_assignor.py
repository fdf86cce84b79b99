"""The assignor's rules, in a scripted group whose messages pass through Kafka's encoding."""

import random
from collections import Counter
from unittest.mock import Mock

import pytest
from aiokafka import TopicPartition

from betabus.streams.worker.assignor import CooperativeAssignor

TOPICS = ("lfp", "power", "trials")


def over_the_wire(message):
    return type(message).decode(message.encode())


def rebalance(members, partition_count=4):
    cluster = Mock(partitions_for_topic=lambda _: set(range(partition_count)))
    requests = {name: over_the_wire(member.metadata(TOPICS)) for name, member in members.items()}
    for name, answer in CooperativeAssignor().assign(cluster, requests).items():
        members[name].on_assignment(over_the_wire(answer))
    held = Counter()
    for member in members.values():
        held.update(member.assignment.partitions | member.assignment.outgoing)
    assert max(held.values()) == 1, "two members hold one partition"


def hand_over(members, partition_count=4):
    for member in members.values():
        member.give_up(member.assignment.outgoing)
    rebalance(members, partition_count)


def owners(members):
    by_partition = {}
    for name, member in members.items():
        by_partition |= dict.fromkeys(member.assignment.partitions, name)
    return by_partition


def test_a_partition_moves_only_once_its_owner_has_given_it_up():
    members = {"b": CooperativeAssignor()}
    rebalance(members)
    members["a"] = CooperativeAssignor()
    for _ in range(2):  # however many rebalances come before the owner has saved them
        rebalance(members)
        assert not members["a"].assignment.partitions
        assert len(members["a"].assignment.incoming) == 6
        assert members["a"].assignment.incoming == members["b"].assignment.outgoing
    moving = members["a"].assignment.incoming
    hand_over(members)
    assert members["a"].assignment.partitions == moving


def test_the_claims_of_a_member_that_was_thrown_out_are_void():
    thrown_out, heir = CooperativeAssignor(), CooperativeAssignor()
    rebalance({"old-id": thrown_out})
    rebalance({"heir": heir})
    rebalance({"heir": heir, "new-id": thrown_out})
    assert thrown_out.assignment.member_id == "new-id"
    assert thrown_out.assignment.partitions == thrown_out.assignment.outgoing == set()


@pytest.mark.parametrize("partition_count", [1, 4, 13])
def test_each_topic_is_spread_evenly_and_only_a_joiners_or_leavers_partitions_move(partition_count):
    chance, members = random.Random(0), {}
    everything = {TopicPartition(topic, number) for topic in TOPICS for number in range(partition_count)}
    for _ in range(100):
        before = owners(members)
        if len(members) > 1 and chance.random() < len(members) / 7:
            changed = chance.choice(sorted(members))
            del members[changed]
        else:
            changed = str(chance.random())
            members[changed] = CooperativeAssignor()
        rebalance(members, partition_count)
        hand_over(members, partition_count)

        after = owners(members)
        assert after.keys() == everything
        assert all(changed in (owner, after[source]) for source, owner in before.items() if owner != after[source])
        for topic in TOPICS:
            counts = Counter(owner for source, owner in after.items() if source.topic == topic)
            assert max(counts.values()) - min(counts[name] for name in members) <= 1
