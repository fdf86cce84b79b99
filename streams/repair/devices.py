"""Keep track of which stimulators belong to which patient, by the topic `intake` and the operator's changes."""

import time
from collections.abc import Iterable

from betabus.schemas import DeviceBinding, Message, Topic
from betabus.schemas.errors import InputError
from betabus.schemas.monitoring import BindingState
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import publish_all
from betabus.streams.kafka.subscriber import subscribe

TICK_S = 0.001  # a new binding is dated at least this long after the one that it replaces


class BoundElsewhere(InputError):
    """A device is bound to another patient. Not every user may be told who that `owner` is."""

    def __init__(self, device: str, owner: str) -> None:
        super().__init__(f"{device} is bound to {owner}; if that is wrong, `betabus device unbind` it there first")
        self.owner = owner


class Bindings:
    """`Bindings` keep the binding that was entered last for each patient and device, in whatever order they come."""

    def __init__(self, messages: Iterable[Message] = ()) -> None:
        self._latest: dict[tuple[str, str], DeviceBinding] = {}
        for message in messages:
            self.take(message)

    def take(self, message: Message) -> None:
        if isinstance(message, DeviceBinding):
            known = self._latest.get((message.patient, message.device))
            if known is None or known.entered <= message.entered:
                self._latest[message.patient, message.device] = message

    def listed(self, patient: str | None = None) -> list[DeviceBinding]:
        """List one patient's bindings, or everyone's."""
        chosen = [binding for binding in self._latest.values() if patient in (None, binding.patient)]
        return sorted(chosen, key=lambda binding: (binding.patient, binding.entered))

    def state(self, patient: str, device: str) -> BindingState | None:
        known = self._latest.get((patient, device))
        return known.state if known else None

    def owner(self, device: str) -> str | None:
        """Return the patient to whom a device is bound, if any."""
        for binding in self._latest.values():
            if binding.device == device and binding.state == "bound":
                return binding.patient
        return None

    def change(self, patient: str, device: str, state: BindingState) -> DeviceBinding:
        """Make the message that sets a state. It is later than the last one, even if that came from a fast clock."""
        known = self._latest.get((patient, device))
        entered_s = time.time()
        if known:
            entered_s = max(entered_s, known.entered + TICK_S)
        return DeviceBinding(patient=patient, device=device, state=state, entered=entered_s)

    def find(self, patient: str, start: str) -> DeviceBinding:
        """Find one of a patient's devices by its pseudonym, or by a start that no other has."""
        seen = self.listed(patient)
        matches = [binding for binding in seen if start and binding.device.startswith(start)]
        if len(matches) != 1:
            problem = f"{len(matches)} devices that begin with" if matches else "no device"
            names = ", ".join(binding.device for binding in seen) or "none"
            raise InputError(f"{patient} has {problem} {start!r}; the folder bridge has seen {names}")
        return matches[0]


async def read_bindings(bus: Bus) -> Bindings:
    """Read every patient's bindings from the broker."""
    bindings = Bindings()
    async for messages, _ in subscribe(bus, [Topic.INTAKE], until_idle=True):
        for message in messages:
            bindings.take(message)
    return bindings


async def accept_device(bus: Bus, patient: str, device: str) -> DeviceBinding:
    """Bind one more device to a patient. The folder bridge then takes that device's waiting files."""
    bindings = await read_bindings(bus)
    device = bindings.find(patient, device).device
    owner = bindings.owner(device)
    if owner is not None and owner != patient:
        raise BoundElsewhere(device, owner)
    binding = bindings.change(patient, device, "bound")
    await publish_all(bus, [binding])
    return binding


async def unbind_device(bus: Bus, patient: str, device: str) -> DeviceBinding:
    """Have the folder bridge set a device's files aside from now on. What it has taken stays."""
    bindings = await read_bindings(bus)
    binding = bindings.change(patient, bindings.find(patient, device).device, "unbound")
    await publish_all(bus, [binding])
    return binding
