"""Erase the copies that the page has kept of a forgotten patient's uploads. Files that people put there stay."""

import shutil
from pathlib import Path
from typing import NamedTuple

from betabus.bridges.delivery import UNFINISHED_PREFIX
from betabus.bridges.receipts import RECEIPTS
from betabus.bridges.scanner import SET_ASIDE
from betabus.bridges.uploads import DELIVERY_MARKER
from betabus.schemas.errors import InputError


class Erased(NamedTuple):
    deliveries: int
    remaining: list[Path]  # the patient's folders that still hold something


def erase_deliveries(root: Path, patient: str) -> Erased:
    """Delete the patient's uploads that came over HTTP, whether taken or set aside, with their receipts."""
    folders = [folder for folder in (root / patient, root / SET_ASIDE / patient) if folder.is_dir()]
    deliveries = 0
    remaining = []
    try:
        for folder in folders:
            delivered = [marker.parent for marker in folder.glob(f"*/{DELIVERY_MARKER}")]
            deliveries += len(delivered)
            for subfolder in {*delivered, *folder.glob(f"{UNFINISHED_PREFIX}*"), *folder.glob(RECEIPTS)}:
                shutil.rmtree(subfolder)
            if any(folder.iterdir()):
                remaining.append(folder)
            elif deliveries and not folder.is_symlink():
                folder.rmdir()
    except OSError as error:
        raise InputError(f"{root}: cannot erase the uploads of {patient}: {error.strerror}") from None
    return Erased(deliveries, remaining)
