"""Lay out the replays as sections of a page."""

from betabus.streams.storage.archive import Archive
from betabus.studies.report.parts.section import Section, Table
from betabus.studies.report.whatif.charts import course_chart, day_chart, limits_chart, response_chart
from betabus.studies.setup.advice import SideAdvice
from betabus.studies.whatif.comparison import WhatIf, read_sides, replay_side
from betabus.studies.whatif.request import Request
from betabus.studies.wording.whatif import TABLE_NOTE, results_table
from betabus.studies.wording.whatif_notes import UNCHECKED, new_note_rows


def side_replays(archive: Archive, advice: SideAdvice) -> list[WhatIf]:
    """Return what the report shows of one side: the replay of its timeline, or else of a candidate's stream."""
    if not (advice.timeline or advice.eligible):
        return []
    (side,) = read_sides(archive, advice.patient, [advice])
    replays = replay_side(side, Request(source="timeline" if advice.timeline else None))
    return [replayed for replayed in replays if replayed.runs]


def replay_sections(replayed: WhatIf, heading: str, earlier: WhatIf | None) -> list[Section]:
    """Return one recording's tables, and under them its charts. `earlier` is the replay above it on the page."""
    notes = Table("", [], [list(row) for row in new_note_rows(replayed, earlier)])
    if not replayed.runs:
        return [Section(title=heading, tables=[notes], style="part")]
    results = Table("", *results_table(replayed), caption=TABLE_NOTE, is_dense=True)
    charts = [course_chart(replayed), limits_chart(replayed), day_chart(replayed), response_chart(replayed)]
    return [
        Section(title=heading, notes=[UNCHECKED], tables=[results, notes], style="part", prints_notes=False),
        Section(charts=[chart for chart in charts if chart], style="part"),
    ]
