"""The agents of one partition, with how far each has read and how much of that a checkpoint holds."""

import asyncio
import logging
from collections.abc import Mapping

from aiokafka import TopicPartition

from betabus.agents.base import Agent
from betabus.streams.metrics.worker import StallReason
from betabus.streams.storage.checkpoints import Checkpoint
from betabus.streams.storage.snapshots import restore, snapshot
from betabus.streams.topology import Stage
from betabus.streams.worker.context import WorkerContext

log = logging.getLogger(__name__)


class PatientStates:
    """A patient is stalled while their checkpoint cannot be read, or their state cannot be saved.

    The checkpoint then stays as it is, and the partition's next owner reads again from the first input that it lacks.
    """

    def __init__(self, context: WorkerContext, stage: Stage, source: TopicPartition) -> None:
        self.agents: dict[str, Agent] = {}
        self.stalled: dict[str, StallReason] = {}
        self._context = context
        self._stage = stage
        self._source = source
        self._next_offsets: dict[str, int] = {}  # each state includes the patient's inputs before this offset
        self._first_unsaved: dict[str, int] = {}  # the offset of the first input that no checkpoint includes
        self._changed: set[str] = set()
        self._erased: set[str] = set()

    def __contains__(self, patient: str) -> bool:
        return patient in self._next_offsets

    async def restore(self, checkpoints: Mapping[str, Checkpoint]) -> None:
        """Make an agent of each checkpoint, unless it is forgotten or cannot be read."""
        for patient, checkpoint in checkpoints.items():
            self._next_offsets[patient] = checkpoint.next_offset
            self.erase_if_forgotten(patient)
        kept = {patient: each for patient, each in checkpoints.items() if patient in self}
        await asyncio.to_thread(self._decode, kept)
        for patient in self.agents:
            self._export_metrics(patient)
            await asyncio.sleep(0)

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
        """Return where a later owner must start reading, once the inputs before `position` have been saved."""
        pending = [self._first_unsaved.get(patient, position) for patient in self.stalled]
        return min([position, *pending])

    def changed_patients(self) -> list[str]:
        return list(self._changed)

    def checkpoint(self, patient: str, position: int) -> Checkpoint | None:
        """Take a changed patient's state. Return None if it is forgotten by now, or cannot be saved."""
        self.erase_if_forgotten(patient)
        if patient not in self._changed:
            return None
        self._changed.remove(patient)
        try:
            state = snapshot(self.agents[patient])
        except Exception:  # one patient's bug must not stop the others
            if patient not in self.stalled:
                log.exception("The %s agent of %s cannot be saved; its inputs are kept.", self._stage.name, patient)
            self.stalled[patient] = "unsaved"
            self._context.metrics.checkpoint_failures.inc()
            return None
        self.stalled.pop(patient, None)
        del self._first_unsaved[patient]
        self._export_metrics(patient)
        self._context.metrics.stages[self._stage.name].checkpoint_bytes.observe(len(state))
        return Checkpoint(position, state)

    def erase_if_forgotten(self, patient: str) -> None:
        """Drop the patient's state if it was built from records that are forgotten."""
        if patient not in self:
            return
        if not self._context.forgotten.covers(patient, self._source, self._next_offsets[patient] - 1):
            return
        for by_patient in (self.agents, self.stalled, self._next_offsets, self._first_unsaved):
            by_patient.pop(patient, None)
        self._changed.discard(patient)
        self._erased.add(patient)
        self._context.metrics.forget(self._stage, patient)

    def pop_erased(self) -> set[str]:
        """Erase every forgotten state, and return the patients whose checkpoints must now be deleted."""
        forgotten = self._context.forgotten
        for patient in forgotten.erased_since(0) | forgotten.rebuilt_since(0):
            self.erase_if_forgotten(patient)
        erased = self._erased | forgotten.patients
        self._erased = set()
        return erased

    def _decode(self, checkpoints: Mapping[str, Checkpoint]) -> None:
        for patient, checkpoint in checkpoints.items():
            try:
                self.agents[patient] = restore(self._stage.agent, checkpoint.state)
            except Exception as error:  # each decoder has errors of its own
                self.stalled[patient] = "unreadable"
                message = "The %s checkpoint of %s cannot be read: %s. It is kept, and the patient's inputs wait."
                log.error(message, self._stage.name, patient, error)

    def _export_metrics(self, patient: str) -> None:
        try:
            self._context.metrics.patients.read(patient, self.agents[patient])
        except Exception:  # a state is worth keeping without its gauges
            log.exception("The metrics of %s cannot be read from the %s agent.", patient, self._stage.name)
