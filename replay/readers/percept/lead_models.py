"""Read which model of lead a report states for each hemisphere."""

from pathlib import Path

from betabus.replay.readers.error_context import path_in_errors
from betabus.replay.readers.percept.report import Report, hemisphere


def read_lead_models(path: Path) -> dict[str, str]:
    with path_in_errors(path):
        leads = Report(path)["LeadConfiguration"].first("Final", "Initial").each()
    return {
        hemisphere(lead["Hemisphere"].text) or "unknown": lead["Model"].constant.removeprefix("LEAD_") for lead in leads
    }
