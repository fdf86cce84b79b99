"""Keep each patient's last saved state in the scratch store, and make the next checkpoint from it.

The copy serves twice. An agent that has left memory is read back from it, and a delta is taken against it.
"""

from dataclasses import dataclass
from typing import NamedTuple

from betabus.agents.base import Agent
from betabus.streams.storage.checkpoint_chains import Chain, Checkpoint
from betabus.streams.storage.scratch_store import ScratchStore
from betabus.streams.storage.snapshots import SnapshotBody, compress, compress_delta, expand

# A new base is written once the deltas would be this many times its size. Bases are then a third of what is written,
# and a chain takes at most three times the room of its state.
MAX_DELTAS_TO_BASE_RATIO = 2
# Each delta takes about a millisecond to apply to a year's record. With hourly uploads, this many make a base every
# eleven days, which on simulated patients keeps the checkpoints smaller than the data.
MAX_DELTAS = 256


@dataclass
class SavedState:
    """A `SavedState` says where a patient's state lies in the scratch store, and how long their chain has grown."""

    scratch_keys: list[list[str]]  # the parts of a whole snapshot, and then those of each delta
    last_checkpoint: str  # its name; empty if no delta may build on it
    delta_count: int = 0
    delta_bytes: int = 0


class NewCheckpoint(NamedTuple):
    checkpoint: Checkpoint
    is_delta: bool


class SavedStates:
    """`SavedStates` holds one partition's saved states. Its methods may run in a thread, one at a time."""

    def __init__(self, kind: type[Agent], scratch: ScratchStore, *, writes_deltas: bool) -> None:
        self._kind = kind
        self._scratch = scratch
        self._writes_deltas = writes_deltas
        self._states: dict[str, SavedState] = {}

    def __contains__(self, patient: str) -> bool:
        return patient in self._states

    def adopt(self, patient: str, chain: Chain) -> None:
        """Take over a chain that was read from Kafka into the scratch store."""
        last = chain.links[-1]
        deltas = chain.links[1:]
        has_present_format = last.gauges is not None
        self._states[patient] = SavedState(
            scratch_keys=[link.keys for link in chain.links],
            last_checkpoint=last.name if has_present_format else "",
            delta_count=len(deltas),
            delta_bytes=sum(link.size for link in deltas),
        )

    def read(self, patient: str) -> bytes:
        """Return the patient's packed state. Deltas are applied only once: the result takes their place."""
        state = self._states[patient]
        packed = expand(self._kind, map(self._scratch.read, state.scratch_keys))
        if len(state.scratch_keys) > 1:
            self._keep(patient, SnapshotBody(compress(packed)).to_bytes())
        return packed

    def write(self, patient: str, packed: bytes, *, next_offset: int, gauges: bytes) -> NewCheckpoint:
        """Keep the patient's packed state, and return the checkpoint that adds it to their chain or starts another."""
        base = SnapshotBody(compress(packed), gauges=gauges).to_bytes()
        state = self._states.setdefault(patient, SavedState(scratch_keys=[], last_checkpoint=""))
        delta = None
        if self._writes_deltas and state.last_checkpoint and state.delta_count < MAX_DELTAS:
            frame = compress_delta(packed, self.read(patient))
            delta = SnapshotBody(frame, state.last_checkpoint, gauges).to_bytes()
        self._keep(patient, base)

        if delta and len(delta) < len(base) and state.delta_bytes + len(delta) <= MAX_DELTAS_TO_BASE_RATIO * len(base):
            new = NewCheckpoint(Checkpoint(next_offset, delta), is_delta=True)
            state.delta_count += 1
            state.delta_bytes += len(delta)
        else:
            new = NewCheckpoint(Checkpoint(next_offset, base), is_delta=False)
            state.delta_count = 0
            state.delta_bytes = 0
        state.last_checkpoint = new.checkpoint.name
        return new

    def erase(self, patient: str) -> None:
        if patient in self._states:
            self._delete_from_scratch(self._states.pop(patient))

    def _keep(self, patient: str, whole_snapshot: bytes) -> None:
        state = self._states[patient]
        self._delete_from_scratch(state)
        self._scratch.write({patient: whole_snapshot})  # a key from Kafka has slashes, and a pseudonym has none
        state.scratch_keys = [[patient]]

    def _delete_from_scratch(self, state: SavedState) -> None:
        for keys in state.scratch_keys:
            self._scratch.delete(keys)
