"""Check the options for reading, whether they come from the command line or from Python."""

import math
from dataclasses import replace

from betabus.replay.contents import ReadOptions
from betabus.schemas.base import check_timezone, is_patient_id
from betabus.schemas.errors import InputError
from betabus.streams.clinic.register import entry_beside
from betabus.streams.config_sources import load_config
from betabus.streams.storage.archive import default_archive


def validate_options(options: ReadOptions) -> ReadOptions:
    """Return the options unchanged, or raise an `InputError` that names the flag at fault."""
    if options.patient is not None and not is_patient_id(options.patient):
        raise InputError("--patient must be a pseudonym of up to 64 letters, digits, dots, dashes or underscores")
    try:
        check_timezone(options.timezone)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    if options.fs is not None and not 0 < options.fs < math.inf:
        raise InputError("--fs must be a rate above 0 Hz")
    if options.stim_hz is not None and not 0 < options.stim_hz <= 10_000:
        raise InputError("--stim-hz must be above 0 and at most 10000; leave it out when stimulation is off")
    if len(options.time_columns) > 2:
        raise InputError("give --time-column once, or twice for a date and a time of day")
    return options


def with_overrides(options: ReadOptions, patient: str | None) -> ReadOptions:
    """Fill what the options leave open from the patient's table in the configuration, and then from the register."""
    if patient is None:
        return options
    configured = load_config().patients.get(patient)
    if configured is not None:
        names = ("timezone", "stim_hz", "fs", "channels")
        options = replace(options, **{name: getattr(options, name) or getattr(configured, name) for name in names})
    if options.timezone is None:
        options = replace(options, timezone=entry_beside(default_archive(), patient).timezone)
    return options
