"""The folder that `betabus contacts --out` writes."""

import io
from contextlib import redirect_stdout
from pathlib import Path

from betabus.console.results.provenance import record_provenance
from betabus.console.text.terminal import note
from betabus.replay.contents import Contents
from betabus.schemas import Message
from betabus.schemas.settings import Settings


def write_results(messages: list[Message], folder: Path, files: list[Contents], settings: Settings) -> None:
    """As `analyze` does. The findings have been shown, so they are not printed again."""
    from betabus.console.results.folder import (  # only now: the report's libraries are slow
        open_results_folder,
        tee_to_jsonl,
    )

    with redirect_stdout(io.StringIO()), open_results_folder(folder) as archive:
        archive.store(tee_to_jsonl(messages, folder))
        record_provenance(archive, files, settings)
    note(f"the report is {(folder / 'report.html').absolute()}")
