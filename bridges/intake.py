"""Follow the devices, retractions and forgettings for the folder bridge. The spool keeps a copy, for outages."""

import asyncio
import logging
import math
from collections.abc import Iterable
from contextlib import aclosing

from betabus.bridges.memory import Memory
from betabus.bridges.outbox import Outbox
from betabus.schemas import Message, Topic, UploadBlock
from betabus.schemas.errors import InputError
from betabus.schemas.monitoring import BindingState
from betabus.streams.kafka.forgotten import ForgottenPatients, read_events
from betabus.streams.kafka.subscriber import Batch, Subscription
from betabus.streams.repair.devices import Bindings

log = logging.getLogger(__name__)

READ_TIMEOUT_S = 30.0


class Intake:
    """An `Intake` is the bridge's view of the topic `intake` and of the forgotten patients, as of its last refresh."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._positions: dict[str, int] = {}
        self.memory = Memory.load(outbox.spool)
        self.is_current = False  # the last refresh reached the broker
        self.is_rebuilt = False  # the present topics have been filled from an archive
        self.refreshed_s = -math.inf  # by the clock of the bridge's polls
        self._load()

    def refresh_if_older(self, max_age_s: float, now_s: float) -> None:
        """Ask the broker if the last answer has reached this age, but only once in a poll."""
        if now_s != self.refreshed_s and now_s - self.refreshed_s >= max_age_s:
            self._refresh()
            self.refreshed_s = now_s

    def _refresh(self) -> None:
        """Read what operators and other bridges have entered. Without the broker, what is known must do."""
        self.is_current = False
        if self._outbox.is_away:
            return
        try:
            events, batches = asyncio.run(self._read())
        except (InputError, OSError) as error:  # the outbox reports the outage
            log.debug("The devices and retractions cannot be read: %s", error)
            return
        for batch in batches:
            if batch.messages or batch.erased:
                self._outbox.spool.keep_intake(batch.messages, batch.erased)
            self._positions |= batch.positions
        if any(batch.messages or batch.erased for batch in batches):
            self._load()
        self.memory.learn(events.topics[self._outbox.bus.topic_name(Topic.POWER)].key, events)
        self.memory.save(self._outbox.spool)
        self.is_rebuilt = events.has_whole_rebuild
        self.is_current = True

    def admit(self, patient: str, device: str) -> str | None:
        """Bind a patient's first device. For a stranger, return the reason that it is one."""
        state = self.bindings.state(patient, device)
        if state == "bound":
            return None
        owner = self.bindings.owner(device)
        bound_devices = [binding.device for binding in self.bindings.listed(patient) if binding.state == "bound"]
        if not (state or owner or bound_devices):
            self._enter(patient, device, "bound")
            log.info("%s: bound to the stimulator %s.", patient, device)
            return None
        if state is None or (state == "unbound" and self.is_current):  # or it could undo an operator's acceptance
            self._enter(patient, device, "waiting")
        self.memory.waiting.add((patient, device))
        self.memory.save(self._outbox.spool)
        if owner:
            return f"it comes from the stimulator {device}, which is bound to {owner}"
        listed = " and ".join(bound_devices) or "none"
        return f"it comes from the stimulator {device}, and {patient} is bound to {listed}"

    def end_waiting(self, gone: Iterable[tuple[str, str]]) -> None:
        """Enter that no file of these patients and devices waits any more."""
        for patient, device in gone:
            if self.bindings.state(patient, device) == "waiting":
                self._enter(patient, device, "unbound")
                log.info("%s: no upload of %s waits any more.", patient, device)
            self.memory.waiting.discard((patient, device))
        self.memory.save(self._outbox.spool)

    def retracted_at_s(self, patient: str, uploads: Iterable[str] | None = None) -> list[float]:
        """Return when the patient's uploads of these names were retracted, or any of the patient's."""
        times_s = self._retracted_at_s.get(patient, {})
        if uploads is None:
            return list(times_s.values())
        return [times_s[name] for name in uploads if name in times_s]

    def _enter(self, patient: str, device: str, state: BindingState) -> None:
        """Publish a binding's new state, and apply it here without waiting for the broker."""
        binding = self.bindings.change(patient, device, state)
        self._outbox.put([binding])
        self._outbox.spool.keep_intake([binding])
        self.bindings.take(binding)

    def _load(self) -> None:
        """Work out the bindings and the times of retractions from the spool's copy."""
        messages: list[Message] = self._outbox.spool.intake()
        self.bindings = Bindings(messages)
        self._retracted_at_s: dict[str, dict[str, float]] = {}
        blocks = [message for message in messages if isinstance(message, UploadBlock)]
        for block in sorted(blocks, key=lambda block: block.entered):
            self._retracted_at_s.setdefault(block.patient, {})[block.upload] = block.entered

    async def _read(self) -> tuple[ForgottenPatients, list[Batch]]:
        subscription = Subscription(self._outbox.bus, [Topic.INTAKE], self._positions)
        async with asyncio.timeout(READ_TIMEOUT_S), aclosing(subscription.batches(until_idle=True)) as batches:
            events = await read_events(self._outbox.bus)  # first, so the batches have all of a finished rebuild
            return events, [batch async for batch in batches]
