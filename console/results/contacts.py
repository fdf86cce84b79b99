"""Write the folder of `betabus contacts --out`."""

import io
from contextlib import redirect_stdout
from pathlib import Path

from betabus.console.results.provenance import record_provenance
from betabus.console.text.terminal import note
from betabus.replay.contents import Contents
from betabus.schemas import Message
from betabus.schemas.settings import Settings


def write_results(messages: list[Message], folder: Path, files: list[Contents], settings: Settings) -> None:
    """Write the results as `analyze` does, but without printing the findings, which have been shown."""
    # Imported here, because the report's libraries are slow to load and most runs have no --out.
    from betabus.console.results.folder import open_results_folder, tee_to_jsonl

    with redirect_stdout(io.StringIO()), open_results_folder(folder) as archive:
        archive.store(tee_to_jsonl(messages, folder))
        record_provenance(archive, files, settings)
    note(f"the report is {(folder / 'report.html').absolute()}")
