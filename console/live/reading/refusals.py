"""Find the refused uploads that nobody may have noticed, since a gateway or a copy into the folder shows no result."""

import time
from pathlib import Path

from betabus.bridges.set_aside import SetAsideUpload, set_aside_uploads
from betabus.methods.units import DAY_S

LISTED_DAYS = 7  # so that someone who looks once a week sees it


def refusals_to_list(root: Path | None, patients: list[str]) -> dict[str, SetAsideUpload]:
    """Return each patient's upload that waits for its stimulator to be accepted, or else their last recent refusal."""
    if root is None:
        return {}
    since_s = time.time() - LISTED_DAYS * DAY_S
    by_patient = {}
    for patient in patients:
        listed = [upload for upload in set_aside_uploads(root, patient) if upload.is_waiting or upload.time >= since_s]
        if listed:
            by_patient[patient] = max(listed, key=lambda upload: (upload.is_waiting, upload.time))
    return by_patient


def refused_copies(root: Path | None, patient: str) -> list[SetAsideUpload]:
    """Return the refused files that were copied into the folder, and that wait for no stimulator."""
    if root is None:
        return []
    return [upload for upload in set_aside_uploads(root, patient) if not (upload.is_delivery or upload.is_waiting)]
