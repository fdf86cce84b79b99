"""Read a patient's life at home once, for all the sections that show it."""

from betabus.replay.readers.diary.diary import Diary
from betabus.streams.storage.archive import Archive
from betabus.studies.daily_life.peaks import peak_tracks
from betabus.studies.daily_life.record import read_life
from betabus.studies.report.home.rhythm import rhythm_section
from betabus.studies.report.life.comparison import comparison_section
from betabus.studies.report.life.diary import diary_section
from betabus.studies.report.life.events import events_section
from betabus.studies.report.life.peaks import peaks_section
from betabus.studies.report.parts.clock import real_days, today
from betabus.studies.report.parts.section import Section


def life_sections(archive: Archive, patient: str, diary: Diary | None = None) -> list[Section]:
    record = read_life(archive, patient, diary, real_days(archive, patient, today()))
    return [
        rhythm_section(record),
        diary_section(record),
        events_section(record),
        comparison_section(record),
        peaks_section(peak_tracks(archive, record)),
    ]
