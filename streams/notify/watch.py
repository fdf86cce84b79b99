"""Watch the archive and the register for the patients who may be due a notice."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from betabus.schemas import PowerValues, Topic
from betabus.streams.clinic.database import clinic_path, open_clinic
from betabus.streams.clinic.register import read_register
from betabus.streams.config import Notify
from betabus.streams.notify.news import News
from betabus.streams.notify.notice import utc_day
from betabus.streams.notify.settling import Settling
from betabus.streams.storage.archive import Archive, open_archive, scratch_archive


class Watch:
    def __init__(self, archive_path: Path, settings: Notify) -> None:
        self.archive_path = archive_path
        self.clinic_path = clinic_path(archive_path)
        self.settling = Settling(settings)
        topics = f"topic IN ('{Topic.POWER}', '{Topic.STATUS}')"
        actions = "action IN ('snoozed', 'registered', 'changed the register') AND patient IS NOT NULL"
        self._sources = (
            News(archive_path, table="messages", key="id", condition=topics),
            News(self.clinic_path, table="audit", key="time", condition=actions),
        )
        self._swept_day: date | None = None

    @contextmanager
    def open_archive(self) -> Iterator[Archive]:
        """Open the archive for a moment, so that it can be restored meanwhile. One not made yet reads as empty."""
        exists = self.archive_path.exists()
        opened = open_archive(self.archive_path, read_only=True) if exists else scratch_archive()
        with opened as archive:
            yield archive

    def archived_positions(self) -> dict[str, int]:
        """Return how far the archive has read each partition."""
        with self.open_archive() as archive:
            return archive.positions()

    def unsettled_among(self, patients: Iterable[str]) -> set[str]:
        """Return those of the patients for whom more data has come, or is on its way."""
        self._read_news()
        return {patient for patient in patients if self.settling.is_unsettled(patient, time.monotonic())}

    def pop_settled(self) -> list[str]:
        """Return the patients whose news has settled. Once a day that is everyone, since silence brings no news."""
        self._read_news()
        today = utc_day(time.time())
        if today != self._swept_day:
            with self.open_archive() as archive, open_clinic(self.clinic_path) as clinic:
                self.settling.note_news([*archive.patients(), *read_register(clinic)], time.monotonic())
            self._swept_day = today
        if not self.settling.waits:
            return []
        with self.open_archive() as archive:
            return self.settling.pop_settled(time.monotonic(), lambda patient: _is_mid_upload(archive, patient))

    def _read_news(self) -> None:
        for source in self._sources:
            self.settling.note_news(source.patients(), time.monotonic())


def _is_mid_upload(archive: Archive, patient: str) -> bool:
    return any(values.more_follows for values in archive.read_latest(PowerValues, patient, 1))
