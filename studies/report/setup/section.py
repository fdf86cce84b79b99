"""The section on setting up adaptive stimulation: for each side, the verdict, the advice and their evidence."""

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
    sides = [each for each in advise_setup(archive, patient, diary=diary) if each.evidence.has_signal][:MOST_SIDES]
    if not sides:
        return []
    findings = [_finding(each) for each in sides if _is_news(each)]
    sections = [Section(findings, title="Setting up adaptive stimulation", notes=[LIMITS_NOTE], prints_notes=False)]
    earlier = None
    for advice in sides:
        sections += side_sections(advice)
        for found in side_replays(archive, advice):
            sections += replay_sections(found, f"What if. {title(found)}", earlier)
            earlier = found
    return sections


def _is_news(advice: SideAdvice) -> bool:
    """Tell whether a verdict belongs among the report's findings: a peak was judged, and therapy does not adapt yet."""
    is_judged = advice.chosen.peak_source is not None and advice.chosen.verdict != "undecided"
    return is_judged and not advice.evidence.present.programme.is_own_loop


def _finding(advice: SideAdvice) -> str:
    return f"For adaptive stimulation, {side_name(advice).lower()} is {verdict_words(advice.chosen)}."


def side_sections(advice: SideAdvice) -> list[Section]:
    """Return a side's tables, and under them its charts."""
    checks = [[SUBJECTS[each.subject], OUTCOMES[each.outcome], each.text] for each in advice.chosen.checks]
    rows = [list(row) for row in advice_rows(advice)]
    tables = [Table("", ["Check", "Result", "Evidence"], checks), Table("", [], rows)]
    charts = [peak_chart(advice), power_chart(advice.chosen)]
    if advice.timeline and advice.thresholds:
        charts.append(thresholds_chart(advice.timeline))
    verdict = Section(title=f"{side_name(advice)}: {verdict_words(advice.chosen)}", tables=tables, style="part")
    return [verdict, Section(charts=[each for each in charts if each], style="part")]
