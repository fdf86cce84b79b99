"""Share the partitions among the workers so that few move, and none moves before its owner has saved it.

aiokafka takes every partition from every member at each rebalance. This assignor follows Kafka's cooperative protocol
(KIP-429) instead. A member keeps working during a rebalance, and names the partitions that it holds when it joins. A
partition that must move is first assigned to nobody. Its owner saves it, stops claiming it and joins again, and that
second rebalance gives it to the new owner.

Kafka gives a new member id to a worker that it has thrown out of the group. A claim counts only under the id that it
was granted to, because another worker may have held the partition in between.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

import msgspec
from aiokafka import TopicPartition
from aiokafka.cluster import ClusterMetadata
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment, ConsumerProtocolMemberMetadata

PROTOCOL_VERSION = 0  # of Kafka's consumer protocol, whose first version already carries user data

PartitionsByMember = dict[str, set[TopicPartition]]


class Assignment(NamedTuple):
    """An `Assignment` is what one rebalance means for this worker."""

    member_id: str = ""  # empty until the worker has joined
    partitions: frozenset[TopicPartition] = frozenset()  # to work on
    outgoing: frozenset[TopicPartition] = frozenset()  # to save and hand over
    incoming: frozenset[TopicPartition] = frozenset()  # assigned once their owner has handed them over


class _UserData(msgspec.Struct):
    """A member sends its claims in this form, and the group's leader answers with the incoming partitions."""

    member_id: str
    partitions: list[tuple[str, int]]

    def topic_partitions(self) -> set[TopicPartition]:
        return {TopicPartition(*partition) for partition in self.partitions}


class CooperativeAssignor:
    """A `CooperativeAssignor` implements aiokafka's interface of an assignor, and remembers one member's claims."""

    name = "betabus-cooperative"

    def __init__(self) -> None:
        self.assignment = Assignment()

    def metadata(self, topics: Collection[str]) -> ConsumerProtocolMemberMetadata:
        """Name the partitions that this member holds, for its request to join."""
        held = self.assignment.partitions | self.assignment.outgoing
        claims = _UserData(self.assignment.member_id, sorted(held))
        return ConsumerProtocolMemberMetadata(PROTOCOL_VERSION, sorted(topics), msgspec.json.encode(claims))

    def assign(
        self, cluster: ClusterMetadata, members: Mapping[str, ConsumerProtocolMemberMetadata]
    ) -> dict[str, ConsumerProtocolMemberAssignment]:
        """Decide every member's partitions. Only the group's leader is asked to."""
        claims = {member_id: _valid_claims(member_id, metadata) for member_id, metadata in members.items()}
        partitions = set()
        for topic in next(iter(members.values())).subscription:  # every worker runs every stage
            for number in cluster.partitions_for_topic(topic) or ():
                partitions.add(TopicPartition(topic, number))

        answers = {}
        for member_id, share in share_out(partitions, claims).items():
            claims_of_others = [claimed for other, claimed in claims.items() if other != member_id]
            incoming = share.intersection(set().union(*claims_of_others))
            by_topic = _numbers_by_topic(share - incoming)
            user_data = msgspec.json.encode(_UserData(member_id, sorted(incoming)))
            answers[member_id] = ConsumerProtocolMemberAssignment(PROTOCOL_VERSION, list(by_topic.items()), user_data)
        return answers

    def on_assignment(self, answer: ConsumerProtocolMemberAssignment) -> None:
        """Take the leader's answer, and work out which partitions this member must hand over."""
        user_data = msgspec.json.decode(answer.user_data, type=_UserData)
        partitions = frozenset(answer.partitions())
        outgoing: frozenset[TopicPartition] = frozenset()
        if user_data.member_id == self.assignment.member_id:
            outgoing = (self.assignment.partitions | self.assignment.outgoing) - partitions
        self.assignment = Assignment(user_data.member_id, partitions, outgoing, frozenset(user_data.topic_partitions()))

    def give_up(self, partitions: Collection[TopicPartition]) -> None:
        """Stop claiming outgoing partitions, so that the next rebalance passes them on."""
        self.assignment = self.assignment._replace(outgoing=self.assignment.outgoing.difference(partitions))


def share_out(partitions: Collection[TopicPartition], claims: PartitionsByMember) -> PartitionsByMember:
    """Spread each topic evenly over the members, and leave as many partitions as possible where they are.

    aiokafka's sticky assignor only evens out the totals, so it could give one worker all of the raw signal.
    """
    shares: PartitionsByMember = {member_id: set() for member_id in sorted(claims)}
    for topic in sorted({partition.topic for partition in partitions}):
        free = {partition for partition in partitions if partition.topic == topic}
        vacancies = _quotas(free, claims, shares)
        for member_id, share in shares.items():
            kept = sorted(free & claims[member_id])[: vacancies[member_id]]
            share.update(kept)
            free.difference_update(kept)
            vacancies[member_id] -= len(kept)
        for member_id, partition in zip(vacancies.elements(), sorted(free), strict=True):
            shares[member_id].add(partition)
    return shares


def _quotas(partitions: set[TopicPartition], claims: PartitionsByMember, shares: PartitionsByMember) -> Counter[str]:
    """Count how many of a topic's partitions each member gets.

    The remainder goes first to the members that already hold more than the even share, and then to the least loaded.
    """
    even_share, remainder = divmod(len(partitions), len(claims))

    def precedence(member_id: str) -> tuple[bool, int]:
        has_no_surplus = len(partitions & claims[member_id]) <= even_share
        return has_no_surplus, len(shares[member_id])

    quotas = Counter(dict.fromkeys(shares, even_share))
    quotas.update(sorted(shares, key=precedence)[:remainder])
    return quotas


def _valid_claims(member_id: str, metadata: ConsumerProtocolMemberMetadata) -> set[TopicPartition]:
    claims = msgspec.json.decode(metadata.user_data, type=_UserData)
    if claims.member_id != member_id:
        return set()
    return claims.topic_partitions()


def _numbers_by_topic(partitions: Collection[TopicPartition]) -> dict[str, list[int]]:
    numbers: dict[str, list[int]] = {}
    for topic, number in sorted(partitions):
        numbers.setdefault(topic, []).append(number)
    return numbers
