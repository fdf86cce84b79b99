"""A search's trials and side effects as CSV."""

import csv
from pathlib import Path

import msgspec

from betabus.agents.search.record import SearchRecord
from betabus.schemas import StimSetting, Trial
from betabus.schemas.errors import InputError

MEASURES = ("beta", "normalised_beta", "motor_score", "quality", "flags", "channel", "time", "duration")


def export_trials(record: SearchRecord, path: Path) -> int:
    """The number of rows. Undone entries are left out."""
    rows = []
    for each in record.standing:
        row: dict[str, object] = {"entry": each.entry, "kind": "side effect"}
        if isinstance(each, Trial):
            row |= {name: getattr(each, name) for name in MEASURES}
            row |= {"kind": "stimulation" if each.setting else "baseline", "flags": " ".join(each.flags)}
        row |= msgspec.structs.asdict(each.setting) if each.setting else {}
        rows.append({name: _as_text(value) for name, value in row.items()})
    try:
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.DictWriter(file, ["entry", "kind", *StimSetting.__struct_fields__, *MEASURES])
            writer.writeheader()
            writer.writerows(rows)
    except OSError as error:
        raise InputError(f"{path}: cannot write the trials: {error.strerror}; choose another --export") from None
    return len(rows)


def _as_text(value: object) -> object:
    """A spreadsheet would run a name that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
