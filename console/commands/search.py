from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from betabus.console import options
from betabus.console.options.files import FileOptions

RANGE = "LOW:HIGH[:STEP]"
SIMULATED_BOUNDS = {"frequency_hz": "40:150", "pulse_width_us": "60:120", "amplitude_ma": "2"}


def command(
    patient: Annotated[str | None, Option(metavar="ID", help="The patient's pseudonym.")] = None,
    name: Annotated[str, Option("--name", metavar="NAME", help="A search of this name is resumed.")] = "1",
    frequency_hz: Annotated[str | None, Option(metavar=RANGE, help="Or one value. The step is 5 by default.")] = None,
    pulse_width_us: Annotated[str | None, Option(metavar=RANGE, help="Or one value. The step is 10.")] = None,
    amplitude_ma: Annotated[str | None, Option(metavar=RANGE, help="Or one value. The step is 0.1.")] = None,
    contacts: Annotated[
        list[str] | None, Option("--contact", metavar="NAME[:MM2]", help="Repeatable. A ring has 6 mm² by default.")
    ] = None,
    max_step_ma: Annotated[float | None, Option(metavar="MA", help="The largest rise at once; 0.5 by default.")] = None,
    max_charge_density: Annotated[float | None, Option(metavar="UC_CM2", help="A phase; 30 by default.")] = None,
    energy_cost: Annotated[
        float | None, Option(metavar="COST", help="0.1: the most energy must buy 10 % less beta.")
    ] = None,
    preset: Annotated[Literal["adaptive", "thesis"] | None, Option(help="By default, adaptive.")] = None,
    trials: Annotated[int | None, Option(metavar="N", help="At most; 40 by default, 83 for the thesis.")] = None,
    normalised: Annotated[
        bool | None,
        Option("--normalised/--power", help="Beta's share of 5-35 Hz (the thesis's default), or its power."),
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Of the search, and of the simulated patient.")] = None,
    channel: Annotated[
        str | None, Option(metavar="NAME", help="Measure beta on this live channel. By default you type it in.")
    ] = None,
    wash_in_s: Annotated[float, Option(min=0, max=3600, help="Left out at the start of each trial.")] = 5.0,
    simulate: Annotated[
        Literal["bowl", "ridge", "two-optima", "edge", "flat"] | None,
        Option(help="Run the whole search on a simulated patient with this response."),
    ] = None,
    export: Annotated[Path | None, Option(metavar="FILE", help="Only write the trials as CSV.")] = None,
    broker: Annotated[str | None, Option(metavar="URL", help="Search over Kafka. By default, in-process.")] = None,
    archive: Annotated[
        Path | None, Option(metavar="FILE", help="Keeps an in-process search. By default, the usual archive.")
    ] = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Search for the stimulation setting that lowers beta most. It suggests; you program the device."""
    import asyncio
    from contextlib import ExitStack

    from betabus.agents.search.suggestions import describe_setting
    from betabus.console.search.dialogue import SearchDialogue, say_suggestion
    from betabus.console.search.export import export_trials
    from betabus.console.search.plan_options import parse_plan
    from betabus.console.search.session import SearchSession
    from betabus.console.search.simulated_search import run_simulated_search
    from betabus.console.search.transports import ArchiveTransport, Transport, kafka_transport
    from betabus.console.text.terminal import say
    from betabus.replay.simulation.response import SimulatedResponse
    from betabus.replay.simulation.search_patient import SearchPatient
    from betabus.schemas import SearchPlan, Suggestion, Trial
    from betabus.schemas.base import SIMULATED_PREFIX
    from betabus.schemas.errors import InputError
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.storage.archive import default_archive, open_archive

    patient = patient or (f"{SIMULATED_PREFIX}{seed or 0}-{simulate}" if simulate else None)
    if patient is None:
        raise InputError("give --patient, or try --simulate bowl")
    FileOptions(patient).resolve()
    if not 1 <= len(name) <= 128:
        raise InputError("--name must have 1 to 128 characters")
    if simulate and not patient.startswith(SIMULATED_PREFIX):
        raise InputError(
            f"a simulated patient's name must start with {SIMULATED_PREFIX}, to keep it apart from real ones"
        )
    if channel and (not broker or simulate):
        raise InputError("--channel is a live channel on a broker, so it needs --broker and no --simulate")
    if broker and archive:
        raise InputError("give either --broker or --archive")

    bounds = {"frequency_hz": frequency_hz, "pulse_width_us": pulse_width_us, "amplitude_ma": amplitude_ma}
    others = {
        "max_amplitude_step_ma": max_step_ma,
        "max_charge_density_uc_cm2": max_charge_density,
        "energy_cost": energy_cost,
        "strategy": preset,
        "max_trials": trials,
        "normalised": preset == "thesis" or None if normalised is None else normalised,
        "seed": seed,
    }
    if simulate:
        bounds, contacts = {key: text or SIMULATED_BOUNDS[key] for key, text in bounds.items()}, contacts or ["0"]
    plan: SearchPlan | None = None
    if any(each is not None for each in (*bounds.values(), *others.values(), contacts)):
        plan = parse_plan(bounds, contacts, **others)

    def say_simulated_trial(suggestion: Suggestion, trial: Trial) -> None:
        outcome = f"flagged ({', '.join(trial.flags)})" if trial.quality == "poor" else f"beta {trial.beta:.1f} µV²"
        say(f"{suggestion.trials + 1:3}  {suggestion.phase:12}  {describe_setting(trial.setting)}: {outcome}")

    with ExitStack() as stack:
        transport: Transport
        if broker:
            transport = stack.enter_context(
                kafka_transport(Bus.existing(broker, prefix), stack.enter_context(asyncio.Runner()))
            )
        else:
            path = archive or default_archive()
            transport = ArchiveTransport(stack.enter_context(open_archive(path, create=bool(plan))), patient, str(path))
        session = SearchSession(transport, patient, name)
        if not session.is_open and (export or plan is None):
            raise InputError(
                f"{patient} has no search {name} in {transport.place}; to open one, give "
                "--frequency-hz, --pulse-width-us, --amplitude-ma and --contact"
            )
        if export:
            say(f"Wrote {export_trials(session.record, export)} rows to {export}.")
        elif simulate and plan:
            simulated = SearchPatient(patient, name, plan, SimulatedResponse.draw(plan.seed, simulate))
            last = run_simulated_search(session, simulated, say_simulated_trial)
            say_suggestion(last, plan.trials)
            if last.leader:
                truth = simulated.true_ratio(last.leader.setting)
                say(f"The simulator's true change at the leading setting is {100 * (truth - 1):.0f} %.")
        else:
            if plan:
                session.open(plan)
            SearchDialogue(session, channel, wash_in_s).run()
