"""Define `betabus whatif`, which replays recordings through the controllers of adaptive DBS."""

from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

from betabus.console import options
from betabus.console.options.adaptive import Sources
from betabus.console.options.diary import Diaries
from betabus.console.options.files import FileOptions, with_file_options


def _number(metavar: str, help_text: str) -> Any:
    """Declare a flag that takes a number, in few enough characters to keep each parameter on one line."""
    return Option(metavar=metavar, help=help_text)


@with_file_options()
def command(
    *,
    files: Sources = None,
    modes: Annotated[
        list[str] | None, Option("--mode", metavar="NAME", help="dual, single or proportional. Repeatable.")
    ] = None,
    beta_min: Annotated[float | None, _number("POWER", "The lower threshold. By default, the proposed one.")] = None,
    beta_max: Annotated[float | None, _number("POWER", "The upper threshold.")] = None,
    threshold: Annotated[float | None, _number("POWER", "The threshold of the single mode.")] = None,
    amin_ma: Annotated[float | None, _number("MA", "The lower limit. By default, an adaptive group's.")] = None,
    amax_ma: Annotated[float | None, _number("MA", "The upper limit.")] = None,
    continuous_ma: Annotated[float | None, _number("MA", "The amplitude to compare the energy with.")] = None,
    ramp_up_s: Annotated[float | None, _number("S", "From the lower limit to the upper.")] = None,
    ramp_down_s: Annotated[float | None, _number("S", "From the upper limit to the lower.")] = None,
    onset_s: Annotated[float | None, _number("S", "How long power must stay past a threshold.")] = None,
    average_s: Annotated[float | None, _number("S", "How long the device averages its power.")] = None,
    side: Annotated[str | None, Option(metavar="NAME", help="Only this side or channel.")] = None,
    source: Annotated[
        Literal["timeline", "stream", "signal"] | None,
        Option(help="Only the timeline, each stream's logged power, or power from raw signal."),
    ] = None,
    days: Annotated[int | None, _number("N", "The timeline's last days. By default 14, or 7 with a proposal.")] = None,
    sensing_hz: Annotated[float | None, _number("HZ", "Replay raw signal, sensed at this frequency.")] = None,
    open_loop: Annotated[bool, Option("--open-loop", help="Ignore the measured response to amplitude.")] = False,
    out: Annotated[Path | None, Option(metavar="FILE.html", help="Also write a page with the charts.")] = None,
    as_json: options.AsJson = False,
    file_options: FileOptions,
    diaries: Diaries = None,
    visits: options.Visits = None,
    assignments: options.Assignments = None,
) -> None:
    """Replay recordings through the adaptive controllers: the time at each limit, and the energy."""
    from typing import cast

    from betabus.console.inputs.files import read_settings
    from betabus.console.inputs.setup import open_source
    from betabus.console.results.whatif import write_page
    from betabus.console.text.terminal import note, say
    from betabus.console.text.whatif import say_replays
    from betabus.replay.feed import Feed
    from betabus.schemas.errors import InputError
    from betabus.studies.whatif.comparison import what_if
    from betabus.studies.whatif.request import AdaptiveMode, Request
    from betabus.studies.whatif.statuses import store_statuses
    from betabus.studies.wording.whatif import json_line
    from betabus.studies.wording.whatif_notes import UNCHECKED

    request = Request(
        modes=cast(tuple[AdaptiveMode, ...], tuple(modes or ())),
        beta_min=beta_min,
        beta_max=beta_max,
        threshold=threshold,
        amplitude_min_ma=amin_ma,
        amplitude_max_ma=amax_ma,
        continuous_ma=continuous_ma,
        ramp_up_s=ramp_up_s,
        ramp_down_s=ramp_down_s,
        onset_s=onset_s,
        average_s=average_s,
        side=side,
        source=source,
        days=days,
        sensing_hz=sensing_hz,
        open_loop=open_loop,
    )
    if out and out.suffix.lower() not in (".html", ".htm"):  # so that it can never replace an input
        raise InputError(f"{out}: --out names a page, so it must end in .html")
    settings = read_settings(assignments)
    by_patient = {}
    reading = file_options.resolve()
    with open_source(files, reading, visits=visits, settings=settings) as opened:
        diary = opened.read_diary(diaries, reading.day_first)
        store_statuses(opened.archive, Feed(opened.files, settings))
        for patient in opened.patients:
            setup_settings = settings.for_patient(patient).sections.get("setup")
            replays = what_if(
                opened.archive, patient, request, files=opened.files, settings=setup_settings, diary=diary
            )
            if replays:
                by_patient[patient] = replays
    if not by_patient:
        for_side = f" for side {side}" if side else ""
        raise InputError(
            f"there is nothing to replay{for_side}; give a timeline with a whole day, a "
            "stream of 10 s or more, or files of raw signal with --sensing-hz"
        )

    sides = set()
    for patient, replays in by_patient.items():
        sides |= {(patient, replay.side.advice.channel) for replay in replays}
        if as_json:
            say("\n".join(map(json_line, replays)))
        else:
            say(f"Patient {patient}\n")
            say_replays(replays)
    if not as_json:
        say(UNCHECKED)
    if len(sides) > 1 and (request.limits_ma or request.thresholds or threshold):
        note(f"the given thresholds and limits were used for all {len(sides)} sides; --side chooses one")
    if out:
        write_page(by_patient, out)
        note(f"the page is {out.absolute()}")
