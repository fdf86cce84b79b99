"""Compare the weeks before the last visit or change of therapy with the weeks after it."""

from betabus.studies.daily_life.comparison import compare_periods
from betabus.studies.daily_life.periods import around_last_change, change_days
from betabus.studies.daily_life.record import LifeRecord
from betabus.studies.report.parts.section import Section, Table
from betabus.studies.wording.daily_life import (
    COMPARISON_HEADER,
    INTERVALS,
    comparison_rows,
    describe_periods,
    describe_verdict,
    describe_waking_hours,
)


def comparison_section(record: LifeRecord) -> Section:
    section = Section(title="Before and after", prints_notes=False)
    changes = change_days(record)
    periods = around_last_change(record, changes)
    if periods is None:
        return section
    comparison = compare_periods(record, periods, changes)
    verdict = f"Around the visit or change of therapy on {periods.change_day}, {describe_verdict(comparison)}"
    if comparison.verdict == "not-compared":
        section.notes.append(verdict)
    else:
        section.findings.append(verdict)
    section.notes += comparison.warnings
    if changes[-1] != periods.change_day:
        section.notes.append(f"The later one on {changes[-1]} lacks a week on each side.")
    if comparison.has_figures:
        caption = f"{INTERVALS} {describe_waking_hours(record.channels[0].waking)}"
        rows = comparison_rows(comparison)
        section.tables.append(Table(describe_periods(comparison), COMPARISON_HEADER, rows, caption, is_dense=True))
    return section
