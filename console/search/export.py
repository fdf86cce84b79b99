"""Write a search's trials, side effects and doses as CSV."""

from pathlib import Path

import msgspec

from betabus.agents.search.record import SearchRecord
from betabus.console.export.spreadsheet import open_output, write_csv
from betabus.schemas import Dose, StimSetting, Trial

MEASURES = ("beta", "normalised_beta", "motor_score", "quality", "flags", "channel", "time", "duration")


def export_trials(record: SearchRecord, path: Path) -> int:
    """Write the entries, and return their number. Undone entries are left out."""
    rows = []
    for entry in record.active_entries:
        row: dict[str, object] = {"entry": entry.entry, "kind": "side effect"}
        if isinstance(entry, Trial):
            row |= {name: getattr(entry, name) for name in MEASURES}
            is_baseline = entry.setting in (None, record.plan.baseline_setting)
            row |= {"kind": "baseline" if is_baseline else "stimulation", "flags": " ".join(entry.flags)}
        if isinstance(entry, Dose):
            row |= {"kind": "dose", "levodopa_mg": entry.levodopa_mg}
        elif entry.setting:
            row |= msgspec.structs.asdict(entry.setting)
        rows.append(row)
    dose_columns = ["levodopa_mg"] if record.doses else []
    with open_output(path, "--export") as file:
        return write_csv(file, ["entry", "kind", *StimSetting.__struct_fields__, *MEASURES, *dose_columns], rows)
