"""A search's trials and side effects as CSV."""

from pathlib import Path

import msgspec

from betabus.agents.search.record import SearchRecord
from betabus.console.export.spreadsheet import open_output, write_csv
from betabus.schemas import StimSetting, Trial

MEASURES = ("beta", "normalised_beta", "motor_score", "quality", "flags", "channel", "time", "duration")


def export_trials(record: SearchRecord, path: Path) -> int:
    """The number of rows. Undone entries are left out."""
    rows = []
    for each in record.active_entries:
        row: dict[str, object] = {"entry": each.entry, "kind": "side effect"}
        if isinstance(each, Trial):
            row |= {name: getattr(each, name) for name in MEASURES}
            row |= {"kind": "stimulation" if each.setting else "baseline", "flags": " ".join(each.flags)}
        row |= msgspec.structs.asdict(each.setting) if each.setting else {}
        rows.append(row)
    with open_output(path, "--export") as file:
        return write_csv(file, ["entry", "kind", *StimSetting.__struct_fields__, *MEASURES], rows)
