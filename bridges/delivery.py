"""Put one recording into the uploads folder, whole or not at all, under names that say nothing about anyone.

Such a delivery has a folder of its own, with a marker that tells the bridge not to wait for more.
"""

import os
import re
import secrets
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from betabus.bridges.listing import find_uploads
from betabus.bridges.uploads import DELIVERY_MARKER
from betabus.methods.units import DAY_S
from betabus.replay.folders import RCS_SAMPLES, READERS, format_suffix, is_rcs_file
from betabus.schemas.errors import InputError

UNFINISHED_PREFIX = ".incoming-"  # hidden, so the bridge passes it over
STEM = "upload"
BRAINVISION_SUFFIXES = (".vhdr", ".vmrk", ".eeg", ".dat")
ONE_RECORDING = "send one file at a time, or the files of one BrainVision or RC+S recording together"


class UnknownFormat(InputError):
    """No reader takes a file with this suffix."""


class Delivery:
    """A `Delivery` receives one upload. Call `add_file` for each file, then `finish` and `hand_over`.

    Call `discard` in any case.
    """

    def __init__(self, root: Path, patient: str) -> None:
        self.id = secrets.token_hex(8)
        self._target = root / patient / f"{STEM}-{self.id}"
        self._staging = root / patient / f"{UNFINISHED_PREFIX}{self.id}"
        self._files: list[BinaryIO] = []
        self._given_stems: set[str] = set()

    def add_file(self, given_name: str) -> BinaryIO:
        """Open a new file. Of the sender's name for it, only the format is kept."""
        name = self._stored_name(re.split(r"[/\\]", given_name)[-1].strip())
        if not self._files:
            _remove_abandoned(self._staging.parent)
            self._staging.mkdir(parents=True)
        try:
            self._files.append((self._staging / name).open("xb"))
        except FileExistsError:
            raise InputError(ONE_RECORDING) from None
        return self._files[-1]

    def finish(self) -> str:
        """Check that the files are one whole recording, and return the format's suffix."""
        if not self._files:
            raise InputError("the request holds no file")
        for file in self._files:
            file.flush()
            os.fsync(file.fileno())  # the sender may delete its copy once it has the answer
        main = self._main_file()
        (self._staging / DELIVERY_MARKER).write_text(f"{self.id} {main.name}")
        return format_suffix(main)

    def hand_over(self) -> None:
        """Let the bridge see all the files at once."""
        self._staging.rename(self._target)

    def discard(self) -> None:
        """Close the files, and remove them unless they have been handed over."""
        for file in self._files:
            with suppress(OSError):  # a full disk fails once more
                file.close()
        shutil.rmtree(self._staging, ignore_errors=True)

    def _stored_name(self, given: str) -> str:
        """Return the name under which a file is kept. An RC+S file keeps its own, by which it is recognized."""
        is_plain_json = re.fullmatch(r"(?ai)[a-z]{1,32}\.json", given)
        if is_plain_json and is_rcs_file(Path(given)):
            return given
        suffix = format_suffix(Path(f"{STEM}{given}"))
        if suffix not in (*READERS, *BRAINVISION_SUFFIXES):
            raise UnknownFormat(f"the file's name has no ending that betabus reads ({', '.join(READERS)})")
        self._given_stems.add(given[: -len(suffix)].casefold())
        return f"{STEM}{suffix}"

    def _main_file(self) -> Path:
        uploads = find_uploads(self._staging, on_error=lambda _: None)
        if len(uploads) != 1 or len(self._given_stems) > 1:
            raise InputError(ONE_RECORDING)
        (upload,) = uploads
        suffixes = {path.suffix for path in upload.files}
        if suffixes.intersection(BRAINVISION_SUFFIXES) and not (".vhdr" in suffixes and suffixes & {".eeg", ".dat"}):
            raise InputError("a BrainVision recording is its .vhdr, .vmrk and .eeg files; send them together")
        if upload.main not in upload.files:
            raise InputError(f"an RC+S recording needs {RCS_SAMPLES}; send the files of its folder together")
        return upload.main


def _remove_abandoned(folder: Path) -> None:
    """Remove what a server that was killed had half received."""
    for staging in folder.glob(f"{UNFINISHED_PREFIX}*"):
        with suppress(OSError):
            if time.time() - staging.stat().st_mtime > DAY_S:
                shutil.rmtree(staging)
