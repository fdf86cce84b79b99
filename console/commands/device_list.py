"""Define `betabus device list`, which prints which stimulator is bound to which patient."""

from betabus.console import options


def command(
    *,
    patient: options.OnlyPatient = None,
    broker: options.Broker = options.DEFAULT_BROKER,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """List the stimulators that the folder bridge has seen: bound, waiting for an operator, or unbound."""
    import asyncio
    from datetime import UTC, datetime

    from betabus.console.text.tables import say_table
    from betabus.console.text.terminal import say
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.repair.devices import read_bindings

    bindings = asyncio.run(read_bindings(Bus.existing(broker, prefix)))
    rows = []
    for binding in bindings.listed(patient):
        since = datetime.fromtimestamp(binding.entered, UTC).strftime("%Y-%m-%dT%H:%M")
        rows.append([binding.patient, binding.device, binding.state, since])
    if rows:
        say_table(["Patient", "Device", "State", "Since (UTC)"], rows)
    else:
        say(f"The folder bridge has seen no file of {patient or 'any patient'} that names its stimulator.")
