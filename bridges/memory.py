"""Remember for the folder bridge which topics it has sent to, and who has been forgotten."""

import math
import time
from typing import Self

import msgspec

from betabus.bridges.spool import Spool
from betabus.schemas.base import fingerprint
from betabus.streams.kafka.forgotten import ForgottenPatients


class Memory(msgspec.Struct):
    """A `Memory` is kept in the spool, so it outlasts the broker."""

    began_s: float  # 0 for the spool of an earlier release
    topic_key: str = ""  # of `power`
    generation: int = 0  # how often the topics have been new
    must_resend: bool = False
    forgotten_until_s: dict[str, float] = {}  # infinite while it lasts
    waiting: set[tuple[str, str]] = set()  # the patients and devices whose files this bridge has set aside

    @classmethod
    def load(cls, spool: Spool) -> Self:
        """Read the spool's memory, or begin one."""
        stored = spool.memory()
        if stored:
            return msgspec.msgpack.decode(stored, type=cls)
        memory = cls(began_s=0.0 if spool.has_uploads() else time.time())
        memory.save(spool)
        return memory

    def save(self, spool: Spool) -> None:
        """Write the memory to the spool, if it has changed."""
        encoded = msgspec.msgpack.encode(self)
        if encoded != spool.memory():
            spool.keep_memory(encoded)

    def learn(self, topic_key: str, events: ForgottenPatients) -> None:
        """Note whether the broker's topics are new, and until when each patient has been forgotten."""
        # An earlier release noted no topics, so a rebuild is the only sign that these are others.
        may_be_lost = not self.topic_key and not self.began_s and events.has_whole_rebuild
        if may_be_lost or self.topic_key not in ("", topic_key):
            self.generation += 1
            self.must_resend = True
        self.topic_key = topic_key

        until_s = self.forgotten_until_s | events.accepted_at_s
        for patient in until_s:
            if math.isinf(until_s[patient]):  # unless it is still listed, the list was lost with the broker
                until_s[patient] = time.time()
        self.forgotten_until_s = until_s | dict.fromkeys(events.patients, math.inf)

    def content_key(self, patient: str, digest: str) -> str:
        """Name a file's content in the spool. What was taken before a forgetting counts as never taken."""
        until_s = self.forgotten_until_s.get(patient)
        return fingerprint(digest, until_s) if until_s else digest

    def sending_key(self, key: str) -> str:
        """Name the sending of some content to the present topics."""
        return fingerprint(key, "generation", self.generation) if self.generation else key
