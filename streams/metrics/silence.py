"""Tell a worker's metrics whose data is overdue by the clock. The register says when each patient's is due."""

import logging

from betabus.schemas.errors import InputError
from betabus.streams.clinic.database import clinic_path, open_clinic
from betabus.streams.clinic.register import RegisterEntry, read_register
from betabus.streams.storage.archive import default_archive

log = logging.getLogger(__name__)


class Expectations:
    """`Expectations` hold a copy of the register. Without one, every patient is expected to upload daily."""

    def __init__(self, grace_days: float) -> None:
        self._grace_days = grace_days
        self._register: dict[str, RegisterEntry] = {}
        self._problem = ""

    def refresh(self) -> None:
        """Read the register again. If that fails, the last copy holds, and the failure is logged once."""
        try:
            with open_clinic(clinic_path(default_archive())) as clinic:
                self._register = read_register(clinic)
        except InputError as error:
            if str(error) != self._problem:
                log.warning("The metrics go on without the register's news: %s", error)
            self._problem = str(error)

    def is_overdue(self, patient: str, data_age_days: float) -> bool:
        """Tell whether data of this age makes the patient silent."""
        return self._entry(patient).is_overdue(data_age_days, self._grace_days)

    def is_active(self, patient: str) -> bool:
        return self._entry(patient).monitoring == "active"

    def is_discharged(self, patient: str) -> bool:
        return self._entry(patient).monitoring == "discharged"

    def _entry(self, patient: str) -> RegisterEntry:
        return self._register.get(patient) or RegisterEntry(patient)
