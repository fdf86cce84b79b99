"""Show for each side the verdict on adaptive stimulation, the advice, and the evidence for both."""

from betabus.replay.readers.diary.diary import Diary
from betabus.streams.storage.archive import Archive
from betabus.studies.report.parts.section import Section, Table
from betabus.studies.report.setup.charts import peak_chart, power_chart, thresholds_chart
from betabus.studies.report.whatif.section import replay_sections, side_replays
from betabus.studies.setup.advice import SideAdvice, advise_setup
from betabus.studies.wording.setup import LIMITS_NOTE, OUTCOMES, SUBJECTS, advice_rows, side_name, verdict_words
from betabus.studies.wording.whatif import title

MOST_SIDES = 4  # a table of power may have any number of channels


def setup_sections(archive: Archive, patient: str, diary: Diary | None = None) -> list[Section]:
    sides = [advice for advice in advise_setup(archive, patient, diary=diary) if advice.evidence.has_signal][
        :MOST_SIDES
    ]
    if not sides:
        return []
    findings = [_finding(advice) for advice in sides if _is_finding(advice)]
    sections = [Section(findings, title="Setting up adaptive stimulation", notes=[LIMITS_NOTE], prints_notes=False)]
    earlier = None
    for advice in sides:
        sections += side_sections(advice)
        for replayed in side_replays(archive, advice):
            sections += replay_sections(replayed, f"What if. {title(replayed)}", earlier)
            earlier = replayed
    return sections


def _is_finding(advice: SideAdvice) -> bool:
    """Tell whether a verdict belongs among the report's findings: a peak was judged, and therapy does not adapt yet."""
    is_judged = advice.chosen.peak_source is not None and advice.chosen.verdict != "undecided"
    return is_judged and not advice.evidence.present.programme.is_own_loop


def _finding(advice: SideAdvice) -> str:
    return f"For adaptive stimulation, {side_name(advice).lower()} is {verdict_words(advice.chosen)}."


def side_sections(advice: SideAdvice) -> list[Section]:
    """Return a side's tables, and under them its charts."""
    checks = [[SUBJECTS[check.subject], OUTCOMES[check.outcome], check.text] for check in advice.chosen.checks]
    rows = [list(row) for row in advice_rows(advice)]
    tables = [Table("", ["Check", "Result", "Evidence"], checks), Table("", [], rows)]
    charts = [peak_chart(advice), power_chart(advice.chosen)]
    if advice.timeline and advice.thresholds:
        charts.append(thresholds_chart(advice.timeline))
    verdict = Section(title=f"{side_name(advice)}: {verdict_words(advice.chosen)}", tables=tables, style="part")
    return [verdict, Section(charts=[chart for chart in charts if chart], style="part")]
