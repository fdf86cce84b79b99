"""Hold the agents of one partition, with how far each has read and how much of that a checkpoint includes.

An agent leaves memory once it is saved, and is woken from the scratch store by its next record. Only live patients stay
in memory, because their warnings must not wait.
"""

import asyncio
import logging
from collections.abc import Callable, KeysView, Mapping
from functools import partial
from typing import TypeVar

from aiokafka import TopicPartition

from betabus.agents.base import Agent
from betabus.schemas import Topic
from betabus.streams.metrics.worker import StallReason
from betabus.streams.storage.checkpoint_chains import Chain
from betabus.streams.storage.checkpoints import CheckpointLog
from betabus.streams.storage.saved_states import SavedStates
from betabus.streams.storage.scratch_store import ScratchUnavailable
from betabus.streams.storage.snapshots import pack, unpack
from betabus.streams.topology import Stage
from betabus.streams.worker.context import WorkerContext
from betabus.streams.worker.live_saves import LiveSaves

log = logging.getLogger(__name__)

# Of one partition, unless they are live. In a backlog, agents would be woken faster than the rounds save them. After a
# year this many take 130 MB; fewer would save a patient more often when many patients' uploads are interleaved.
MAX_AGENTS_IN_MEMORY = 32

Result = TypeVar("Result")


class PatientStates:
    """`PatientStates` wakes, saves and erases one partition's agents. The stage takes no record while it does.

    A patient is stalled while their checkpoint cannot be read, or their state cannot be saved. The checkpoint then
    stays as it is, and the partition's next owner reads again from the first input that it lacks.
    """

    def __init__(
        self, context: WorkerContext, stage: Stage, source: TopicPartition, checkpoints: CheckpointLog
    ) -> None:
        self.agents: dict[str, Agent] = {}  # those in memory
        self.stalled: dict[str, StallReason] = {}
        self._context = context
        self._stage = stage
        self._source = source
        self._is_live = stage.source is Topic.LFP
        self._checkpoints = checkpoints
        self._saved = SavedStates(stage.agent, checkpoints.scratch, writes_deltas=not self._is_live)
        self._live_saves = LiveSaves()
        self._next_offsets: dict[str, int] = {}  # each state includes the patient's inputs before this offset
        self._first_unsaved: dict[str, int] = {}  # the offset of the first input that no checkpoint includes
        self._changed: set[str] = set()  # since the last round
        self._forgetting_position = context.forgotten.position  # the events before it have been applied

    def __contains__(self, patient: str) -> bool:
        return patient in self._next_offsets

    def patients(self) -> KeysView[str]:
        """Return all who have a state, in memory or not."""
        return self._next_offsets.keys()

    async def restore(self, chains: Mapping[str, Chain]) -> None:
        """Take over each chain that is not forgotten, and show the patient's gauges. No agent stays in memory."""
        for patient, chain in chains.items():
            self._next_offsets[patient] = chain.next_offset
            if chain.links:
                self._saved.adopt(patient, chain)
            self.erase_if_forgotten(patient)
            if patient in self:
                await self._restore_gauges(patient, chain)
            await asyncio.sleep(0)

    async def make_room(self, position: int) -> None:
        """Save the agent that came into memory first, without waiting for the round, if there is no room for more."""
        if self._is_live or len(self.agents) < MAX_AGENTS_IN_MEMORY:
            return
        for patient in self.agents:
            if patient not in self.stalled:
                await self.save(patient, position)
                return

    async def wake(self, patient: str) -> None:
        """Bring the patient's agent into memory if they have one, or stall them if it cannot be read."""
        if patient in self.agents or patient in self.stalled or patient not in self._saved:
            return
        try:
            self.agents[patient] = await self._run(lambda: unpack(self._stage.agent, self._saved.read(patient)))
        except (ScratchUnavailable, MemoryError):
            raise
        except Exception as error:  # each decoder has errors of its own
            self._stall_as_unreadable(patient, str(error))

    def includes(self, patient: str, offset: int) -> bool:
        """Tell whether the patient's state already includes the input at this offset."""
        return offset < self._next_offsets.get(patient, 0)

    def mark_changed(self, patient: str, offset: int) -> None:
        """Note that the patient's agent has handled the input at this offset."""
        self._next_offsets[patient] = offset + 1
        self._first_unsaved.setdefault(patient, offset)
        self._changed.add(patient)

    def defer(self, patient: str, offset: int) -> None:
        """Leave a stalled patient's input to a later owner of the partition."""
        self._first_unsaved.setdefault(patient, offset)

    def resume_offset(self, position: int) -> int:
        """Return where a later owner must start reading: at `position`, or at an earlier input that is unsaved."""
        return min([position, *self._first_unsaved.values()])

    def commit_offset(self, position: int) -> int:
        """Return the offset for the consumer group, which waits for a live patient but not for a stalled one."""
        unsaved = [offset for patient, offset in self._first_unsaved.items() if patient not in self.stalled]
        return min([position, *unsaved])

    def waiting_since_s(self) -> float | None:
        """Return since when a live patient has waited for a checkpoint, or None if none does."""
        return self._live_saves.waiting_since_s()

    def begin_round(self, longest_wait: int) -> list[str]:
        """Erase the newly forgotten, and return the patients to save. A wait of 1 makes that all who changed."""
        self._apply_forgetting()
        changed = self._changed
        self._changed = set()
        if not self._is_live:
            return list(changed)
        due = self._live_saves.next_round(changed, longest_wait)
        for patient in self._live_saves.pop_ended():
            if patient not in self._first_unsaved:
                self.agents.pop(patient, None)
        return due

    async def save(self, patient: str, position: int) -> None:
        """Add the patient's state to the checkpoints, unless it is forgotten by now or cannot be saved."""
        self.erase_if_forgotten(patient)
        if patient not in self._first_unsaved or patient not in self.agents:
            return
        try:
            packed = await self._run(partial(pack, self.agents[patient]))
        except Exception:  # one patient's bug must not stop the others
            if patient not in self.stalled:
                log.exception("The %s agent of %s cannot be saved; its inputs are kept.", self._stage.name, patient)
            self.stalled[patient] = "unsaved"
            self._context.metrics.checkpoint_failures.inc()
            return
        self._read_gauges(patient)
        gauges = self._context.metrics.patients.dump(self._stage, patient)
        new = await self._run(partial(self._saved.write, patient, packed, next_offset=position, gauges=gauges))
        self._checkpoints.add(patient, new.checkpoint, is_delta=new.is_delta)
        self._context.metrics.stages[self._stage.name].checkpoint_bytes.observe(len(new.checkpoint.state))
        self.stalled.pop(patient, None)
        del self._first_unsaved[patient]
        if not self._is_live:
            del self.agents[patient]

    def erase_if_forgotten(self, patient: str) -> None:
        """Drop the patient's state and checkpoints if they were built from records that are forgotten."""
        if patient not in self:
            return
        if not self._context.forgotten.covers(patient, self._source, self._next_offsets[patient] - 1):
            return
        for by_patient in (self.agents, self.stalled, self._next_offsets, self._first_unsaved):
            by_patient.pop(patient, None)
        self._changed.discard(patient)
        self._saved.erase(patient)
        self._checkpoints.erase(patient)
        self._context.metrics.forget(self._stage, patient)

    def _apply_forgetting(self) -> None:
        """Erase the patients who have been forgotten or rebuilt since the last round."""
        forgotten = self._context.forgotten
        since = self._forgetting_position
        if forgotten.position == since:
            return
        self._forgetting_position = forgotten.position
        for patient in forgotten.erased_since(since) | forgotten.rebuilt_since(since):
            self.erase_if_forgotten(patient)

    async def _restore_gauges(self, patient: str, chain: Chain) -> None:
        """Show the gauges that the last checkpoint holds. One of another format has none, so its agent is woken."""
        if not chain.links:
            self._stall_as_unreadable(patient, "a part of it is missing or damaged")
            return
        gauges = chain.links[-1].gauges
        if gauges is not None and self._context.metrics.patients.load(self._stage, patient, gauges):
            return
        await self.wake(patient)
        if patient in self.agents:
            self._read_gauges(patient)
            del self.agents[patient]

    def _read_gauges(self, patient: str) -> None:
        try:
            self._context.metrics.patients.read(patient, self.agents[patient])
        except Exception:  # a state is worth keeping without its gauges
            log.exception("The metrics of %s cannot be read from the %s agent.", patient, self._stage.name)

    def _stall_as_unreadable(self, patient: str, cause: str) -> None:
        self.stalled[patient] = "unreadable"
        message = "The %s checkpoint of %s cannot be read: %s. It is kept, and the patient's inputs wait."
        log.error(message, self._stage.name, patient, cause)

    async def _run(self, work: Callable[[], Result]) -> Result:
        """Work on a live patient's small state at once, and on any other in a thread, so that no warning waits."""
        if self._is_live:
            return work()
        return await asyncio.to_thread(work)
