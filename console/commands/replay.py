"""Define `betabus replay`, which publishes files or simulated patients to Kafka."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from betabus.console import options
from betabus.console.options.files import FileOptions, with_file_options
from betabus.methods.units import DAY_S

MOST_NAMED_PATIENTS = 10
SLOWEST_SPEED = 0.001

Simulate = Annotated[bool, Option("--simulate", help="Publish simulated patients in place of files.")]


@with_file_options()
def command(
    *,
    files: Annotated[list[Path] | None, Argument(metavar="[FILE]...", help="As for `analyze`.")] = None,
    broker: options.Broker = options.DEFAULT_BROKER,
    speed: Annotated[str, Option(metavar="N|max", help="1 is real time, 60 a minute each second.")] = "max",
    simulate: Simulate = False,
    patients: Annotated[int, Option(min=1, max=1000, help="With --simulate: how many.")] = 4,
    days: Annotated[int, Option(min=0, max=3650, help="With --simulate: days at home.")] = 90,
    seconds: Annotated[float, Option(min=0, max=DAY_S, help="With --simulate: seconds of LFP.")] = 180,
    seed: Annotated[int, Option(min=0, max=10**9, help="With --simulate: the same seed, the same patients.")] = 0,
    file_options: FileOptions,
    beta_hz: options.BetaHz = None,
    visits: options.Visits = None,
    assignments: options.Assignments = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Publish files, or simulated patients, to Kafka."""
    import asyncio
    from contextlib import suppress

    from betabus.console.inputs.files import Inputs, read_inputs, read_settings
    from betabus.console.text.terminal import note, progress_bar, say
    from betabus.replay.feed import Feed
    from betabus.replay.pacing import paced
    from betabus.replay.simulation.patients import simulated_patient
    from betabus.schemas.errors import InputError
    from betabus.streams.kafka.bus import BrokerUnavailable, Bus
    from betabus.streams.kafka.forgotten import forgotten_patients
    from betabus.streams.kafka.publisher import publish_all

    bus = Bus.from_url(broker, prefix)
    speed_factor = _parse_speed(speed)
    settings = read_settings(assignments, beta_hz)
    if simulate == bool(files):
        raise InputError("give either files or --simulate")
    if files:
        inputs = read_inputs(files, file_options.resolve(), visits)
    elif visits or any(getattr(file_options, name) for name in ("patient", "fs", "channels", "timezone", "stim_hz")):
        raise InputError(
            "--patient, --fs, --channel, --timezone, --stim-hz and --visits describe files, not --simulate"
        )
    else:
        inputs = Inputs([simulated_patient(number, seed, days, seconds) for number in range(patients)], all_read=True)

    feed = Feed(inputs.files, settings, speed_factor)
    with progress_bar("Replaying", feed.duration_s) as show:
        count = asyncio.run(publish_all(bus, paced(feed, show)))
    names = sorted({str(contents.patient) for contents in inputs.files})
    listed = ", ".join(names) if len(names) <= MOST_NAMED_PATIENTS else f"{len(names)} patients"
    say(f"Published {count} messages for {listed}.")
    with suppress(BrokerUnavailable):  # a login may be allowed to write only
        forgotten = asyncio.run(forgotten_patients(bus))
        for name in sorted(forgotten.intersection(names)):
            note(f"{name} is forgotten, so the data are dropped; `betabus patient forget {name} --undo` changes that")
    inputs.exit_if_incomplete()


def _parse_speed(text: str) -> float:
    """Parse a multiple of real time, such as `60` or `60x`. `max` is infinite."""
    if text.casefold() == "max":
        return math.inf
    try:
        speed = float(text.rstrip("xX×"))
    except ValueError:
        speed = math.nan
    if math.isnan(speed) or speed < SLOWEST_SPEED:
        raise BadParameter(f"give a number from {SLOWEST_SPEED} up, or max", param_hint="--speed")
    return speed
