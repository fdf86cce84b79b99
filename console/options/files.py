"""Declare the flags that say how to read a file, once for every command that takes them."""

import functools
import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from betabus.console.options import Fs, Timezone

if TYPE_CHECKING:
    from betabus.replay.contents import ReadOptions

Command = Callable[..., None]


@dataclass(frozen=True)
class FileOptions:
    """A `FileOptions` holds the file options as they were typed. Each field is a flag."""

    patient: Annotated[
        str | None, Option(metavar="ID", help="The patient's pseudonym. By default it is derived from each file.")
    ] = None
    fs: Fs = None
    channels: Annotated[
        list[str] | None,
        Option("--channel", metavar="NAME", help="A channel to use; A-B is a bipolar pair. Repeatable."),
    ] = None
    timezone: Timezone = None
    stim_hz: Annotated[float | None, Option(metavar="HZ", help="The nominal stimulation rate.")] = None
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="How to read a date such as 01/02/2025.")
    ] = None
    variable: Annotated[
        str | None,
        Option(
            "--variable", "--sheet", metavar="NAME", help="The MATLAB variable, NWB series, XDF stream or worksheet."
        ),
    ] = None
    time_columns: Annotated[
        list[str] | None,
        Option(
            "--time-column", metavar="NAME", help="A table's time column. Give it twice for a date and a time of day."
        ),
    ] = None
    amplitude_column: Annotated[
        str | None, Option(metavar="NAME", help="A table's column of stimulation amplitudes in mA.")
    ] = None

    def resolve(self) -> "ReadOptions":
        """Validate the options, and fill in what they leave open from the patient's configuration."""
        # Imported here, so that `--help` does not load NumPy.
        from betabus.replay.contents import ReadOptions
        from betabus.replay.options import validate_options, with_overrides

        values: dict[str, Any] = dict(vars(self))
        values["channels"] = tuple(self.channels or ())
        values["time_columns"] = tuple(self.time_columns or ())
        return with_overrides(validate_options(ReadOptions(**values)), self.patient)


def with_file_options(only: Collection[str] = (), without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command the fields of `FileOptions` as flags, and pass their values as its argument `file_options`.

    `only` and `without` name fields, for a command to which some do not apply.
    """
    fields = inspect.signature(FileOptions).parameters
    names = [name for name in only or fields if name not in without]
    flags = [fields[name].replace(kind=inspect.Parameter.KEYWORD_ONLY) for name in names]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            values = {name: arguments.pop(name) for name in names}
            command(**arguments, file_options=FileOptions(**values))

        signature = inspect.signature(command)
        parameters = list(signature.parameters.values())
        position = list(signature.parameters).index("file_options")
        parameters[position : position + 1] = flags
        # Typer reads both the signature and the annotations.
        wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate
