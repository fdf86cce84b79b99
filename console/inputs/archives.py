"""Give a command an archive of timelines, whether it was handed an archive or files."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from betabus.console.inputs.files import read_inputs
from betabus.replay.contents import ReadOptions
from betabus.schemas.errors import InputError
from betabus.schemas.settings import Settings
from betabus.streams.storage.archive import Archive, default_archive, is_archive, open_archive, scratch_archive
from betabus.studies.forecasting.daily_data import upstream_messages


@contextmanager
def open_timelines(
    paths: list[Path] | None, options: ReadOptions, visits: Path | None, settings: Settings
) -> Iterator[Archive]:
    """Open the one archive, or fill a scratch one with the files' timelines, therapy and events."""
    paths = paths or [default_archive()]
    if any(map(is_archive, paths)):
        if len(paths) > 1 or visits:
            raise InputError("give an archive on its own: it holds the patients' values and visits already")
        with open_archive(paths[0], read_only=True) as archive:
            yield archive
        return
    inputs = read_inputs(paths, options, visits)
    inputs.exit_if_incomplete()  # a result from part of the data would mislead
    files = [replace(contents, recordings=[], power_streams=[], surveys=[]) for contents in inputs.files]
    with scratch_archive() as archive:
        archive.store(upstream_messages(files, settings))
        yield archive
