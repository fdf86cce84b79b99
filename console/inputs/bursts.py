"""Turn the files and models that a command on bursts is given into what the studies take."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from betabus.agents.base import ModelUnavailable
from betabus.console.inputs.files import read_inputs
from betabus.console.text.terminal import note
from betabus.replay.contents import ReadOptions
from betabus.replay.history import join_reports
from betabus.schemas.errors import InputError
from betabus.schemas.settings import Settings
from betabus.streams.model_store import ModelStore
from betabus.studies.bursts.channel import BurstChannel, read_channel


def read_burst_channel(files: list[Path], options: ReadOptions, settings: Settings) -> BurstChannel:
    """Read the one channel to train or score on, and print its notes. Any bad file ends the command."""
    inputs = read_inputs(files, options)
    inputs.exit_if_incomplete()
    with paths_in_errors(files):
        channel = read_channel(join_reports(inputs.files), settings.for_patient(inputs.files[0].patient).signal)
    for text in channel.notes:
        note(text)
    return channel


@contextmanager
def paths_in_errors(files: list[Path]) -> Iterator[None]:
    """Put the files' names in front of an error about their content."""
    try:
        yield
    except InputError as error:
        names = str(files[0])
        if len(files) > 1:
            names += f" and {len(files) - 1} more"
        raise InputError(f"{names}: {error}") from None


@contextmanager
def model_path_in_errors(store: ModelStore, digest: str) -> Iterator[None]:
    """Turn a burst model that cannot be used into an input error that names its file."""
    try:
        yield
    except ModelUnavailable as error:
        raise InputError(f"{store.path(digest)}: cannot be used, because {error}; `train bursts` makes one") from None
