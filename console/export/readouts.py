"""Write what sessions read from a stimulator, as a table each of impedances, groups, annotations and so on."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, TextIO

import msgspec

from betabus.console.export.spreadsheet import write_csv
from betabus.console.export.tidy import Row
from betabus.console.inputs.files import read_inputs
from betabus.replay.contents import ReadOptions
from betabus.replay.identity import upload_name
from betabus.replay.options import validate_options
from betabus.schemas import Message, Retraction, UploadManifest
from betabus.schemas.errors import InputError
from betabus.schemas.therapy import Annotation, Battery, DeviceReadout, GroupSetting, ImpedanceReading, ThresholdShares

READOUT_TABLES: dict[str, type[msgspec.Struct]] = {
    "impedances": ImpedanceReading,
    "groups": GroupSetting,
    "annotations": Annotation,
    "threshold-shares": ThresholdShares,
    "battery": Battery,
}
_TIMES = ("read_at", "time", "since", "until")


class UploadedReadout(NamedTuple):
    patient: str
    device: str | None
    upload: str
    readout: DeviceReadout


def readouts_of_manifests(messages: Iterable[Message]) -> list[UploadedReadout]:
    """Return the readouts of the uploads that are not retracted."""
    by_upload = {}
    for message in messages:
        if isinstance(message, UploadManifest) and message.readout:
            uploaded = UploadedReadout(message.patient, message.device, message.upload, message.readout)
            by_upload[message.patient, message.upload] = uploaded
        elif isinstance(message, Retraction) and message.upload:
            by_upload.pop((message.patient, message.upload), None)
    return list(by_upload.values())


def readouts_of_file(path: Path, patients: list[str] | None) -> list[UploadedReadout]:
    """Return the readouts of a Percept report, with no archive."""
    if patients and len(patients) > 1:
        raise InputError("a report is one patient's; give --patient once")
    options = validate_options(ReadOptions(patient=patients[0] if patients else None))
    readouts = []
    for contents in read_inputs([path], options).files:
        for readout in contents.readouts:
            readouts.append(UploadedReadout(str(contents.patient), contents.device, upload_name(contents), readout))
    return readouts


def write_readouts(file: TextIO, table: str, readouts: list[UploadedReadout]) -> int:
    """Write one of `READOUT_TABLES`, oldest session first, and return the number of rows."""
    columns = []
    for name in ("patient", "device", "upload", "read_at", *READOUT_TABLES[table].__struct_fields__):
        columns.append(name)
        if name in _TIMES:
            columns.append(f"{name}_utc")
    in_order = sorted(readouts, key=lambda uploaded: (uploaded.patient, uploaded.readout.read_at or 0.0))
    return write_csv(file, columns, _rows(table, in_order))


def _rows(table: str, readouts: list[UploadedReadout]) -> Iterator[Row]:
    """Yield a row for each item. Reports repeat the groups' history and annotations, so a dated item comes once."""
    in_earlier_reports: set[tuple[object, ...]] = set()
    for patient, device, upload, readout in readouts:
        in_this_report = set()
        for item in _items(table, readout):
            row: Row = {"patient": patient, "device": device, "upload": upload, "read_at": readout.read_at}
            row |= msgspec.structs.asdict(item)
            is_dated = row.get("time") or row.get("until")
            key = (patient, device, item) if is_dated else (patient, device, item, upload)
            in_this_report.add(key)
            if key not in in_earlier_reports:
                yield _as_cells(row)
        in_earlier_reports |= in_this_report


def _items(table: str, readout: DeviceReadout) -> list[msgspec.Struct]:
    if table == "battery":
        return [readout.battery] if readout.battery else []
    return list(getattr(readout, table.replace("-", "_")))


def _as_cells(row: Row) -> Row:
    """Write booleans in lower case, and add a readable UTC column beside each time."""
    cells = {name: str(value).lower() if isinstance(value, bool) else value for name, value in row.items()}
    for name in _TIMES:
        time_s = row.get(name)
        if isinstance(time_s, float):
            cells[f"{name}_utc"] = datetime.fromtimestamp(time_s, UTC).isoformat(timespec="seconds")
    return cells
