"""Bring one receiver its notices. Each receiver has a courier of its own, so one that is down holds up no other."""

import asyncio
import logging
import math
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

from betabus.schemas import Topic
from betabus.streams.clinic.database import Clinic, open_clinic
from betabus.streams.clinic.register import RegisterEntry, read_entry
from betabus.streams.metrics.notify import ReceiverMetrics
from betabus.streams.notify import ledger
from betabus.streams.notify.ledger import Backoff, LedgerEntry
from betabus.streams.notify.notice import Notice, next_notice
from betabus.streams.notify.receivers import Receiver
from betabus.streams.notify.watch import Watch
from betabus.streams.notify.wording import word_notice
from betabus.streams.storage.archive import Archive

log = logging.getLogger(__name__)

# The wait doubles with each failure. A notice is then at most five minutes later than the receiver's return.
FIRST_RETRY_S = 5.0
LONGEST_RETRY_S = 300.0
MAX_DOUBLINGS = 10
SLICE_S = 0.2  # of looking at patients: long beside opening the databases, and short for the other couriers


class Courier:
    """A `Courier` keeps the time at which each patient is next due, and retries with exponential backoff."""

    def __init__(self, receiver: Receiver, watch: Watch, page_url: str, metrics: ReceiverMetrics) -> None:
        self.receiver = receiver
        self._watch = watch
        self._page_url = page_url
        self._metrics = metrics
        self._thread = ThreadPoolExecutor(1)
        self._backoff: Backoff | None = None  # until it has been read
        self._failed_patient: str | None = None
        self._due_s: dict[str, float] = {}  # when to look at a patient next
        self._next_due_s = math.inf
        self._unrecorded: tuple[str, list[LedgerEntry]] | None = None  # sent, while the database could not be written

    def look_at(self, patients: Iterable[str]) -> None:
        """Have these patients' notices worked out next, ahead of those that failed and of the daily look at all."""
        newest_first = -time.time()
        for patient in patients:
            self._schedule(patient, newest_first)

    async def deliver(self, stop: asyncio.Event) -> None:
        """Send the notices that are due, until one fails."""
        backoff = self._backoff or self._read_backoff()
        self._record()
        # A clock that is set back must not prolong the wait.
        if 0 < backoff.retry_at - time.time() <= LONGEST_RETRY_S or time.time() < self._next_due_s:
            return
        patients = self._due_patients()
        while patients:
            if stop.is_set():
                return
            notice = self._look_through(patients)
            if notice and not await self._send(notice):
                return
            await asyncio.sleep(0)
            patients = self._due_patients()
        self._next_due_s = min(self._due_s.values(), default=math.inf)
        if self._failed_patient not in self._watch.settling.waits:
            self._set_backoff(Backoff())  # what failed has been acknowledged, or has gone

    def _due_patients(self) -> list[str]:
        now_s = time.time()
        due = [patient for patient, due_s in self._due_s.items() if due_s <= now_s]
        return sorted(due, key=self._due_s.__getitem__)

    def _look_through(self, patients: list[str]) -> Notice | None:
        """Look at patients for one slice of time, and stop at the first whose notice is to be sent."""
        name = self.receiver.name
        due_notice = None
        with self._watch.open_archive() as archive, open_clinic(self._watch.clinic_path, create=True) as clinic:
            notices, others = self._work_out(archive, clinic, patients)
            # Asked after the statuses were read, so that none of an upload that began meanwhile is taken for the last.
            unsettled = self._watch.unsettled_among(notice.patient for notice in notices)
            for notice in notices:
                if notice.patient in unsettled:
                    self._schedule(notice.patient, math.inf)  # the watch hands the patient over again
                elif notice.due_s <= time.time():
                    due_notice = notice
                else:
                    self._schedule(notice.patient, notice.due_s)
                    if ledger.is_earlier_patient(clinic, name, notice.patient):  # so any later episode is news
                        ledger.record_entries(clinic, name, notice.patient, notice.episode_entries(time.time()))
            ledger.add_earlier_patients(clinic, name, others)
        return due_notice

    def _work_out(self, archive: Archive, clinic: Clinic, patients: list[str]) -> tuple[list[Notice], list[str]]:
        """Return the next notices of the receiver's patients in this slice, and the patients who are not its own."""
        notices = []
        others = []
        until_s = time.monotonic() + SLICE_S
        for patient in patients:
            entry = read_entry(clinic, patient)
            if self.receiver.covers(entry.team) and entry.monitoring != "discharged":
                notice = next_notice(archive, clinic, entry=entry, receiver=self.receiver.name, now_s=time.time())
                notices.append(notice)
                if notice.due_s <= time.time():
                    break
            else:
                self._schedule(patient, math.inf)
                if _is_known(archive, entry):
                    others.append(patient)
            if time.monotonic() > until_s:
                break
        return notices, others

    async def _send(self, notice: Notice) -> bool:
        text = word_notice(notice, self._page_url, self.receiver.markup)
        failure = await asyncio.get_running_loop().run_in_executor(self._thread, self.receiver.send, text)
        self._schedule(notice.patient, time.time())  # behind the others, in case it is this notice that is refused
        if failure:
            self._failed_patient = notice.patient
            self._back_off(failure)
            return False
        self._unrecorded = (notice.patient, notice.ledger_entries(time.time()))
        self._metrics.sent.inc()
        self._record()
        self._set_backoff(Backoff())
        log.info("Sent a notice about %s to %s.", notice.patient, self.receiver.name)
        return True

    def _record(self) -> None:
        """Enter the last notice in the ledger. Until that works, no other is sent."""
        if self._unrecorded is None:
            return
        patient, entries = self._unrecorded
        with self._watch.open_archive() as archive, open_clinic(self._watch.clinic_path, create=True) as clinic:
            if _is_known(archive, read_entry(clinic, patient)):
                ledger.record_entries(clinic, self.receiver.name, patient, entries)
        self._unrecorded = None

    def _back_off(self, failure: str) -> None:
        failures = self._backoff.failures if self._backoff else 0
        wait_s = min(FIRST_RETRY_S * 2 ** min(failures, MAX_DOUBLINGS), LONGEST_RETRY_S)
        message = "A notice to %s (%s) failed: %s. Trying again in %.0f s."
        log.warning(message, self.receiver.name, self.receiver.place, failure, wait_s)
        self._metrics.failed.inc()
        self._set_backoff(Backoff(failures + 1, time.time() + wait_s))

    def _read_backoff(self) -> Backoff:
        """Read how the receiver has fared. To a new one, all that the archive holds so far is history."""
        with open_clinic(self._watch.clinic_path, create=True) as clinic:
            backoff = ledger.read_backoff(clinic, self.receiver.name)
            if backoff is None:
                backoff = Backoff()
                with self._watch.open_archive() as archive:
                    ledger.add_earlier_patients(clinic, self.receiver.name, archive.patients())
                ledger.save_backoff(clinic, self.receiver.name, backoff)
        self._backoff = backoff
        self._metrics.failures_in_a_row.set(backoff.failures)
        return backoff

    def _set_backoff(self, backoff: Backoff) -> None:
        if backoff == self._backoff:
            return
        self._backoff = backoff
        self._metrics.failures_in_a_row.set(backoff.failures)
        with open_clinic(self._watch.clinic_path, create=True) as clinic:
            ledger.save_backoff(clinic, self.receiver.name, backoff)

    def _schedule(self, patient: str, due_s: float) -> None:
        if math.isinf(due_s):
            self._due_s.pop(patient, None)
        else:
            self._due_s[patient] = due_s
            self._next_due_s = min(self._next_due_s, due_s)


def _is_known(archive: Archive, entry: RegisterEntry) -> bool:
    """Tell whether a patient is still there. One who has been forgotten meanwhile must get no new row."""
    return entry.is_registered or archive.has_topics(entry.patient, [Topic.STATUS])
