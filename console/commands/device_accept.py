"""Define `betabus device accept`, which binds a stimulator to a patient."""

from betabus.console import options


def command(
    *,
    patient: options.PatientArgument,
    device: options.DeviceArgument,
    broker: options.Broker = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Bind a replaced or a second stimulator to a patient. The folder bridge then takes its files that wait."""
    import asyncio

    from betabus.console.text.terminal import say
    from betabus.streams.clinic.audit import record_command
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.repair.devices import accept_device
    from betabus.streams.storage.archive import default_archive

    binding = asyncio.run(accept_device(Bus.existing(broker, prefix), patient, device))
    record_command(default_archive(), "accepted a device", [patient], binding.device)
    say(f"{binding.device} is bound to {patient}. The folder bridge takes its files now, or at its next start.")
