from betabus.console import options


def command(
    patient: options.PatientArgument,
    device: options.DeviceArgument,
    broker: options.Broker = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Declare that a stimulator is not the patient's. The folder bridge then sets its files aside."""
    import asyncio

    from betabus.console.text.terminal import say
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.repair.devices import unbind_device

    binding = asyncio.run(unbind_device(Bus.existing(broker, prefix), patient, device))
    say(f"Unbound {binding.device} from {patient}. The folder bridge sets its files aside from now on.")
    say(f"Its uploads stay until they are retracted; `betabus retract --patient {patient}` lists them.")
