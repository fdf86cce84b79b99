"""Define `betabus setup`, which advises on starting adaptive DBS."""

from typing import Annotated

from typer import Option

from betabus.console import options
from betabus.console.options.adaptive import Sources
from betabus.console.options.diary import Diaries
from betabus.console.options.files import FileOptions, with_file_options


@with_file_options()
def command(
    *,
    files: Sources = None,
    sensing_hz: Annotated[
        float | None,
        Option(metavar="HZ", help="Judge this frequency in place of the advised one, and list the device's power."),
    ] = None,
    as_json: options.AsJson = False,
    file_options: FileOptions,
    diaries: Diaries = None,
    visits: options.Visits = None,
    assignments: options.Assignments = None,
) -> None:
    """Advise on starting adaptive DBS: which side, which pair and frequency, and the first thresholds."""
    import msgspec

    from betabus.console.inputs.files import read_settings
    from betabus.console.inputs.setup import open_source
    from betabus.console.text.setup import say_advice
    from betabus.console.text.terminal import say
    from betabus.schemas.errors import InputError
    from betabus.studies.setup.advice import advise_setup, check_sensing_hz
    from betabus.studies.wording.setup import LIMITS_NOTE, as_record

    if sensing_hz is not None:
        check_sensing_hz(sensing_hz)
    settings = read_settings(assignments)
    wanted = {name.casefold() for name in file_options.channels or ()}
    is_advised = False
    reading = file_options.resolve()
    with open_source(files, reading, visits=visits, settings=settings) as opened:
        diary = opened.read_diary(diaries, reading.day_first)
        for patient in opened.patients:
            setup_settings = settings.for_patient(patient).sections.get("setup")
            sides = advise_setup(opened.archive, patient, sensing_hz=sensing_hz, settings=setup_settings, diary=diary)
            sides = [side for side in sides if side.channel.casefold() in wanted] or sides
            if sides:
                is_advised = True
            if sides and not as_json:
                say(f"Patient {patient}\n")
            for advice in sides:
                if as_json:
                    say(msgspec.json.encode(as_record(advice)).decode())
                else:
                    say_advice(advice, with_power=sensing_hz is not None)
    if not is_advised:
        raise InputError(
            "there is nothing to judge; give a timeline, a survey, or raw signal in µV of the pair 0-2, 1-3 or 0-3 "
            "whose name says its side; --set contacts.from_lfp=true makes a survey of a lead's raw contacts"
        )
    if not as_json:
        say(LIMITS_NOTE)
