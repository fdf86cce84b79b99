"""Define `betabus search`, which runs the Bayesian optimization of a stimulation setting with an operator."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from betabus.console import options
from betabus.console.options.files import FileOptions

RANGE = "LOW:HIGH[:STEP]"
SIMULATED_BOUNDS = {"frequency_hz": "40:150", "pulse_width_us": "60:120", "amplitude_ma": "2"}
SIMULATED_CONTACT = "0:6"  # a ring of 6 mm²
MAX_NAME_LENGTH = 128


def command(
    *,
    patient: Annotated[str | None, Option(metavar="ID", help="The patient's pseudonym.")] = None,
    name: Annotated[str, Option("--name", metavar="NAME", help="A search of this name is resumed.")] = "1",
    frequency_hz: Annotated[str | None, Option(metavar=RANGE, help="Or one value. The step is 5 by default.")] = None,
    pulse_width_us: Annotated[str | None, Option(metavar=RANGE, help="Or one value. The step is 10.")] = None,
    amplitude_ma: Annotated[str | None, Option(metavar=RANGE, help="Or one value. The step is 0.1.")] = None,
    contacts: Annotated[
        list[str] | None,
        Option("--contact", metavar="NAME[:MM2]", help="Repeatable. By default the lead gives its area."),
    ] = None,
    lead: Annotated[
        str | None, Option(metavar="MODEL", help="The lead's model, such as B33005, 3389, 6172 or DB-2202.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE", help="A Percept report that states the lead's model.")
    ] = None,
    hemisphere: Annotated[
        Literal["left", "right"] | None,
        Option(case_sensitive=False, help="Keeps the other lead's side effects apart."),
    ] = None,
    present: Annotated[
        str | None, Option(metavar="'HZ US MA CONTACT'", help="The patient's present setting, to compare with.")
    ] = None,
    baseline: Annotated[
        Literal["off", "present"] | None, Option(help="By default off; present never switches stimulation off.")
    ] = None,
    max_step_ma: Annotated[float | None, Option(metavar="MA", help="The largest rise at once; 0.5 by default.")] = None,
    max_step_percent: Annotated[
        float | None, Option(metavar="PERCENT", min=1, max=1000, help="The largest rise in a pulse's strength; 25.")
    ] = None,
    allow_implausible: Annotated[
        bool, Option("--allow-implausible", help="Allow bounds far outside clinical practice.")
    ] = False,
    motor_score: Annotated[
        Literal["lower-is-better", "higher-is-better", "ignore"] | None,
        Option(help="How to read a motor score. By default, lower is better."),
    ] = None,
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
    side_effects: Annotated[bool, Option("--side-effects", help="Only list the patient's side effects.")] = False,
    withdraw: Annotated[
        str | None, Option(metavar="SEARCH:ENTRY", help="Only withdraw this side effect, as the list names it.")
    ] = None,
    broker: Annotated[str | None, Option(metavar="URL", help="Search over Kafka. By default, in-process.")] = None,
    archive: Annotated[
        Path | None, Option(metavar="FILE", help="Keeps an in-process search. By default, the usual archive.")
    ] = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Search for the stimulation setting that lowers beta most. It suggests; you program the device."""
    import asyncio
    from contextlib import ExitStack

    from betabus.console.search.briefing import say_answers, say_briefing
    from betabus.console.search.dialogue import SearchDialogue
    from betabus.console.search.export import export_trials
    from betabus.console.search.leads import model_in_archive, model_in_report, named_model
    from betabus.console.search.plan_request import PlanRequest
    from betabus.console.search.session import SearchSession
    from betabus.console.search.side_effects import say_side_effects, withdraw_side_effect
    from betabus.console.search.simulated_search import show_simulated_search
    from betabus.console.search.transports import ArchiveTransport, Transport, kafka_transport
    from betabus.console.text.terminal import say
    from betabus.schemas.base import SIMULATED_PREFIX
    from betabus.schemas.errors import InputError
    from betabus.streams.kafka.bus import Bus
    from betabus.streams.storage.archive import default_archive, open_archive

    if simulate and not patient:
        patient = f"{SIMULATED_PREFIX}{seed or 0}-{simulate}"
    if not patient:
        raise InputError("give --patient, or try --simulate bowl")
    FileOptions(patient).resolve()  # checks the pseudonym
    if not 1 <= len(name) <= MAX_NAME_LENGTH:
        raise InputError(f"--name must have 1 to {MAX_NAME_LENGTH} characters")
    if simulate and not patient.startswith(SIMULATED_PREFIX):
        raise InputError(
            f"a simulated patient's name must start with {SIMULATED_PREFIX}, to keep it apart from real ones"
        )
    if channel and (not broker or simulate):
        raise InputError("--channel is a live channel on a broker, so it needs --broker and no --simulate")
    if broker and archive:
        raise InputError("give either --broker or --archive")
    if baseline == "present" and present is None:
        raise InputError("--baseline present needs the setting, such as --present '130 60 2.5 1'")
    if lead and report:
        raise InputError("give either --lead or --report")
    if export and (side_effects or withdraw is not None):
        raise InputError("give --export apart from --side-effects and --withdraw")

    lead_model = named_model(lead) if lead else None
    if report:
        lead_model = model_in_report(report, hemisphere)
    if normalised is None and preset == "thesis":
        normalised = True
    bounds = {"frequency_hz": frequency_hz, "pulse_width_us": pulse_width_us, "amplitude_ma": amplitude_ma}
    plan_fields: dict[str, object] = {
        "max_amplitude_step_ma": max_step_ma,
        "max_charge_density_uc_cm2": max_charge_density,
        "energy_cost": energy_cost,
        "strategy": preset,
        "max_trials": trials,
        "normalised": normalised,
        "seed": seed,
        "max_strength_step": max_step_percent / 100 if max_step_percent else None,
        "allow_implausible": allow_implausible or None,
        "lead_model": lead_model,
        "hemisphere": hemisphere,
        "motor_scale": motor_score,
        "baseline": baseline,
    }
    if simulate:
        bounds = {key: text or SIMULATED_BOUNDS[key] for key, text in bounds.items()}
        contacts = contacts or [SIMULATED_CONTACT]
    request = PlanRequest(bounds=bounds, contacts=contacts or [], present=present, fields=plan_fields)

    with ExitStack() as stack:
        transport: Transport
        surveyed_model = None
        if broker:
            bus = Bus.existing(broker, prefix)
            runner = stack.enter_context(asyncio.Runner())
            transport = stack.enter_context(kafka_transport(bus, runner))
        else:
            path = archive or default_archive()
            if request.states_a_plan and not path.exists():
                request.new_plan(None)  # so that a bad plan leaves no empty archive behind
            store = stack.enter_context(open_archive(path, create=request.states_a_plan))
            transport = ArchiveTransport(store, patient, str(path))
            if not report:
                surveyed_model = model_in_archive(store, patient, hemisphere)
        session = SearchSession(transport, patient, name)

        if side_effects or withdraw is not None:
            if withdraw is not None:
                withdraw_side_effect(session, withdraw)
            say_side_effects(session)
            return
        if not session.is_open and (export or not request.states_a_plan):
            raise InputError(
                f"{patient} has no search {name} in {transport.place}; to open one, give "
                "--frequency-hz, --pulse-width-us, --amplitude-ma and --contact"
            )
        if export:
            row_count = export_trials(session.record, export)
            say(f"Wrote {row_count} rows to {export}.")
            return
        if session.is_open:
            session.open(request.resumed_plan(session.record.plan))
        else:
            session.open(request.new_plan(surveyed_model))
        say_briefing(session.search)
        if simulate:
            show_simulated_search(session, simulate)
        else:
            say_answers(session.search)
            SearchDialogue(session, channel, wash_in_s).run()
