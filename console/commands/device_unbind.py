"""Define `betabus device unbind`, which takes a stimulator away from a patient."""

from betabus.console import options


def command(
    *,
    patient: options.PatientArgument,
    device: options.DeviceArgument,
    broker: options.Broker = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Declare that a stimulator is not the patient's. The folder bridge then sets its files aside."""
    import asyncio

    from betabus.console.text.terminal import say
    from betabus.streams.clinic.audit import record_command
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.repair.devices import unbind_device
    from betabus.streams.storage.archive import default_archive

    binding = asyncio.run(unbind_device(Bus.existing(broker, prefix), patient, device))
    record_command(default_archive(), "unbound a device", [patient], binding.device)
    say(f"Unbound {binding.device} from {patient}. The folder bridge sets its files aside from now on.")
    say(f"Its uploads stay until they are retracted; `betabus retract --patient {patient}` lists them.")
