"""Print the patient register as a table."""

from collections.abc import Iterable, Mapping

from betabus.console.text.tables import say_table
from betabus.streams.clinic.register import RegisterEntry


def say_register(entries: Iterable[RegisterEntry], devices: Mapping[str, list[str]] | None = None) -> None:
    """Print a row for each patient, with a column of devices if they are given."""
    header = ["Patient", "Team", "Time zone", "Uploads", "Monitoring"]
    if devices is not None:
        header.append("Devices")
    rows = []
    for entry in entries:
        interval = f"every {entry.upload_interval_days:g} d" if entry.upload_interval_days else "daily"
        monitoring = f"{entry.monitoring} since {entry.monitoring_since}" if entry.is_registered else "not registered"
        row = [entry.patient, entry.team or "-", entry.timezone or "-", interval, monitoring]
        if devices is not None:
            row.append(", ".join(devices.get(entry.patient, [])) or "-")
        rows.append(row)
    say_table(header, rows)
