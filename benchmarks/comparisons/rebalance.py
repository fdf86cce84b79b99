"""Measure how long live patients wait while another worker joins and leaves, if their own partition does not move."""

import asyncio
import statistics
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, cast

from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment

from benchmarks.support.inputs import CALIBRATED, FS, LIVE_CHUNK
from benchmarks.support.ratios import Comparison, ResultMismatch
from benchmarks.support.relay import Relay, running
from benchmarks.support.signal_load import CALIBRATION_SPREAD_S, SignalLoad
from betabus.schemas import Topic
from betabus.streams.kafka.records import partition_for

JOIN_S = 12  # of live signal, in which a second process connects and gets its partitions
LEAVE_S = 6
CHANGE_AFTER_S = 1.5


@dataclass
class Rebalances:
    """`Rebalances` starts and stops a second process beside a relay, and keeps the longest delay of each change."""

    relay: Relay
    load: SignalLoad
    join_ms: list[float] = field(default_factory=list)
    leave_ms: list[float] = field(default_factory=list)

    def join_and_leave(self) -> float:
        """Return the longer of the two pauses, in milliseconds."""
        (first_member,) = self._partitions_by_member()
        with _standing_by(self.relay.command) as (start, stop):
            join_delays = self._play(JOIN_S, start)
            shares = self._partitions_by_member()
            if len(shares) != 2 or not all(shares.values()):
                raise ResultMismatch(f"the second process had no partitions after {JOIN_S} s")
            leave_delays = self._play(LEAVE_S, stop)
        self.join_ms.append(self._longest_ms(join_delays, shares[first_member]))
        self.leave_ms.append(self._longest_ms(leave_delays, shares[first_member]))
        return max(self.join_ms[-1], self.leave_ms[-1])

    def _play(self, duration_s: int, change: Callable[[], None]) -> list[tuple[str, float]]:
        """Play every patient in real time while the group changes. Return each output's patient and delay."""
        outputs = self.relay.play_live(self.load.live(duration_s), (CHANGE_AFTER_S, change))
        first_delays: dict[bytes, tuple[str, float]] = {}
        for output in outputs:
            first_delays.setdefault(output.record, (output.patient, output.delay_s))  # a repeat is no delay
        return list(first_delays.values())

    def _longest_ms(self, delays: list[tuple[str, float]], staying: set[int]) -> float:
        count = self.relay.bus.topics.partitions
        return 1e3 * max(delay_s for patient, delay_s in delays if partition_for(patient, count) in staying)

    def _partitions_by_member(self) -> dict[str, set[int]]:
        """Ask the broker which partitions of `lfp` each member of the group has."""
        bus = self.relay.bus
        (response,) = asyncio.run(bus.admin_request(lambda admin: admin.describe_consumer_groups([bus.group])))
        (group,) = response.to_object()["groups"]
        if group["state"] != "Stable":
            raise ResultMismatch("the consumer group had not settled in time")
        shares = {}
        for member in group["members"]:
            by_topic = dict(ConsumerProtocolMemberAssignment.decode(member["member_assignment"]).assignment)
            shares[member["member_id"]] = set(by_topic.get(bus.topic_name(Topic.LFP), ()))
        return shares


@contextmanager
def _standing_by(command: list[str]) -> Iterator[tuple[Callable[[], None], Callable[[], None]]]:
    """Load another process of a `python -m` command, and yield the functions that start and stop it."""
    python, module_flag, *arguments = command
    standby = [python, module_flag, "benchmarks.support.standby", *arguments]
    with subprocess.Popen(standby, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            cast(IO[str], process.stdout).readline()
            yield lambda: print(file=process.stdin, flush=True), process.terminate
        finally:
            process.terminate()


def pause(address: str, rounds: int) -> Comparison:
    """Compare the worker with an echo that is in a plain consumer group, and has no state to save or restore."""
    comparison = Comparison("Longest delay as a worker joins and leaves", "aiokafka, echoing in a group", "ms", 0.5)
    total_s = CALIBRATED / FS + CALIBRATION_SPREAD_S + (JOIN_S + LEAVE_S) * rounds
    output = Topic.BURST_WARNINGS
    with running(address, "worker", output) as worker, running(address, "aiokafka-group", output) as echo:
        ours = Rebalances(worker, SignalLoad(total_s))
        theirs = Rebalances(echo, SignalLoad(total_s))
        for side in (ours, theirs):
            side.relay.calibrate(side.load.calibration(LIVE_CHUNK))
        comparison.measure(ours.join_and_leave, theirs.join_and_leave, rounds)
    for name, side in (("the worker", ours), ("the echo", theirs)):
        medians = f"{statistics.median(side.join_ms):.0f} ms at a join and {statistics.median(side.leave_ms):.0f} ms"
        comparison.agree(True, f"in the partitions that stay, {name} has {medians} at a leave")
    return comparison
