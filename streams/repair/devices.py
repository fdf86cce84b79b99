"""Keep track of which stimulators belong to which patient, by the topic `intake` and the operator's changes."""

import time
from collections.abc import Iterable

from betabus.schemas import DeviceBinding, Message, Topic
from betabus.schemas.errors import InputError
from betabus.schemas.monitoring import BindingState
from betabus.streams.kafka.bus import Bus
from betabus.streams.kafka.publisher import publish_all
from betabus.streams.kafka.subscriber import subscribe

TICK_S = 0.001


class BoundElsewhere(InputError):
    """A device is bound to another patient, whom not everyone may be told of."""

    def __init__(self, device: str, owner: str) -> None:
        super().__init__(f"{device} is bound to {owner}; if that is wrong, `betabus device unbind` it there first")
        self.owner = owner


class Bindings:
    """The binding that was entered last for each patient and device, in whichever order they come."""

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
        chosen = [each for each in self._latest.values() if patient in (None, each.patient)]
        return sorted(chosen, key=lambda each: (each.patient, each.entered))

    def state(self, patient: str, device: str) -> BindingState | None:
        known = self._latest.get((patient, device))
        return known.state if known else None

    def owner(self, device: str) -> str | None:
        """Return the patient to whom a device is bound."""
        return next(
            (each.patient for each in self._latest.values() if (each.device, each.state) == (device, "bound")), None
        )

    def change(self, patient: str, device: str, state: BindingState) -> DeviceBinding:
        """Make the message that sets a state. It is later than the last one, even if that came from a fast clock."""
        known = self._latest.get((patient, device))
        entered_s = max(time.time(), known.entered + TICK_S if known else 0.0)
        return DeviceBinding(patient=patient, device=device, state=state, entered=entered_s)

    def find(self, patient: str, start: str) -> DeviceBinding:
        """Find one of a patient's devices by its pseudonym, or by a start that no other has."""
        seen = self.listed(patient)
        found = [each for each in seen if start and each.device.startswith(start)]
        if len(found) != 1:
            problem = f"{len(found)} devices that begin with" if found else "no device"
            names = ", ".join(each.device for each in seen) or "none"
            raise InputError(f"{patient} has {problem} {start!r}; the folder bridge has seen {names}")
        return found[0]


async def read_bindings(bus: Bus) -> Bindings:
    """Read every patient's bindings from the broker."""
    bindings = Bindings()
    async for messages, _ in subscribe(bus, [Topic.INTAKE], until_idle=True):
        for message in messages:
            bindings.take(message)
    return bindings


async def accept_device(bus: Bus, patient: str, device: str) -> DeviceBinding:
    """Bind one more device to a patient. The folder bridge then takes the files of it that wait."""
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
