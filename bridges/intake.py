"""What the folder bridge knows of devices and retractions. The spool keeps a copy, for when the broker is away."""

import asyncio
import logging
from collections.abc import Iterable
from contextlib import aclosing

from betabus.bridges.outbox import Outbox
from betabus.schemas import Message, Topic, UploadBlock
from betabus.schemas.errors import InputError
from betabus.schemas.monitoring import BindingState
from betabus.streams.kafka.subscriber import Batch, Subscription
from betabus.streams.repair.devices import Bindings

log = logging.getLogger(__name__)

READ_TIMEOUT_S = 30.0


class Intake:
    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._positions: dict[str, int] = {}
        self._load()

    def refresh(self) -> None:
        """Read what operators and other bridges have entered. Without the broker, what is known must do."""
        if self._outbox.is_away:
            return
        try:
            batches = asyncio.run(self._read_batches())
        except (InputError, OSError) as error:  # the outbox reports the outage
            log.debug("The devices and retractions cannot be read: %s", error)
            return
        for batch in batches:
            if batch.messages or batch.erased:
                self._outbox.spool.keep_intake(batch.messages, batch.erased)
            self._positions |= batch.positions
        if any(batch.messages or batch.erased for batch in batches):
            self._load()

    def admit(self, patient: str, device: str) -> str | None:
        """Bind a patient's first device. For a stranger, return the reason that it is one."""
        state = self.bindings.state(patient, device)
        if state == "bound":
            return None
        owner = self.bindings.owner(device)
        own = [each.device for each in self.bindings.listed(patient) if each.state == "bound"]
        if not (state or owner or own):
            self._enter(patient, device, "bound")
            log.info("%s: bound to the stimulator %s.", patient, device)
            return None
        if state is None:
            self._enter(patient, device, "waiting")
        if owner:
            return f"it comes from the stimulator {device}, which is bound to {owner}"
        return f"it comes from the stimulator {device}, and {patient} is bound to {' and '.join(own) or 'none'}"

    def retracted_at_s(self, patient: str, uploads: Iterable[str] | None = None) -> list[float]:
        """Return when the patient's uploads of these names were retracted, or any of the patient's."""
        times_s = self._retracted_at_s.get(patient, {})
        return [times_s[name] for name in (times_s if uploads is None else uploads) if name in times_s]

    def _enter(self, patient: str, device: str, state: BindingState) -> None:
        binding = self.bindings.change(patient, device, state)
        self._outbox.put([binding])
        self._outbox.spool.keep_intake([binding])
        self.bindings.take(binding)

    def _load(self) -> None:
        messages: list[Message] = self._outbox.spool.intake()
        self.bindings = Bindings(messages)
        self._retracted_at_s: dict[str, dict[str, float]] = {}
        blocks = [each for each in messages if isinstance(each, UploadBlock)]
        for block in sorted(blocks, key=lambda each: each.entered):
            self._retracted_at_s.setdefault(block.patient, {})[block.upload] = block.entered

    async def _read_batches(self) -> list[Batch]:
        subscription = Subscription(self._outbox.bus, [Topic.INTAKE], self._positions)
        async with asyncio.timeout(READ_TIMEOUT_S), aclosing(subscription.batches(until_idle=True)) as batches:
            return [batch async for batch in batches]
