"""Store trained models on disk, each as `<sha256>.onnx` with its card in `<sha256>.json`."""

import functools
import hashlib
import json
import os
import re
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from betabus.agents.base import STARTER_MODEL, ModelUnavailable
from betabus.methods.arrays import Floats32
from betabus.methods.units import DAY_S
from betabus.schemas.errors import InputError
from betabus.streams.atomic_write import atomic_write
from betabus.streams.data_folder import data_folder

CARD_FORMAT = 1
DISPOSABLE_SUFFIX = ".disposable"  # of an empty file beside a model that the nightly training has made
MAX_LOADED_MODELS = 64
BUNDLED = Path(__file__).with_name("models")


class OnnxModel:
    """An `OnnxModel` runs one model in ONNX Runtime, and raises `ModelUnavailable` for whatever goes wrong."""

    def __init__(self, onnx: bytes, card: Mapping[str, Any]) -> None:
        import onnxruntime  # slow to import, and many runs need no model

        options = onnxruntime.SessionOptions()
        # One thread gives the same sums on every run, and leaves the other cores to other workers.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        self.card = card
        self.digest = hashlib.sha256(onnx).hexdigest()
        try:
            self._session = onnxruntime.InferenceSession(onnx, options, providers=["CPUExecutionProvider"])
        except Exception as error:  # ONNX Runtime's errors share no other base
            raise ModelUnavailable(f"it does not load: {error}") from None

    def run(self, inputs: Mapping[str, Floats32]) -> list[Floats32]:
        try:
            outputs: list[Floats32] = self._session.run(None, inputs)
        except Exception as error:
            raise ModelUnavailable(f"it does not run: {error}") from None
        return outputs


class ModelStore:
    """A `ModelStore` is a folder of models, backed by the ones that ship with betabus."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder or data_folder() / "models"
        self._load_once = functools.lru_cache(MAX_LOADED_MODELS)(self._read)

    def load(self, digest: str) -> OnnxModel:
        return self._load_once(digest)

    def save(self, onnx: bytes, card: Mapping[str, Any]) -> str:
        """Store a model, and return its digest."""
        digest = hashlib.sha256(onnx).hexdigest()
        card_json = json.dumps({"format": CARD_FORMAT, **card}, indent=1, allow_nan=False) + "\n"
        try:
            for suffix, content in (("json", card_json.encode()), ("onnx", onnx)):
                with atomic_write(self.folder / f"{digest}.{suffix}") as partial:
                    partial.write_bytes(content)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot store the model: {error.strerror}; use --models") from None
        return digest

    def mark_disposable(self, digest: str) -> None:
        """Allow the nightly training to delete a model once it is unused."""
        with suppress(OSError):  # the model is then kept
            (self.folder / f"{digest}{DISPOSABLE_SUFFIX}").touch()

    def is_disposable(self, digest: str) -> bool:
        return (self.folder / f"{digest}{DISPOSABLE_SUFFIX}").exists()

    def digests(self) -> set[str]:
        """Return the digests in the folder, without those of the bundled models."""
        return {path.stem for path in self.folder.glob("*.onnx")}

    def note_use(self, digest: str) -> None:
        """Note that a model is in use, as the time of its card. Whoever may not write there cannot delete it either."""
        with suppress(OSError):
            os.utime(self.folder / f"{digest}.json")

    def is_idle(self, digest: str, days: float) -> bool:
        """Tell whether a model is in the folder, and has neither been stored nor seen in use for this many days."""
        try:
            used_s = (self.folder / f"{digest}.json").stat().st_mtime
        except OSError:
            return False
        return time.time() - used_s > days * DAY_S

    def delete_unused(self, digests: Iterable[str], days: float) -> int:
        """Delete these models and return their number. One that has just been stored or activated again is spared."""
        count = 0
        for digest in digests:
            if self.is_idle(digest, days):
                self._delete(digest)
                count += 1
        return count

    def path(self, digest: str) -> Path:
        bundled = BUNDLED / f"{digest}.onnx"
        return bundled if bundled.exists() else self.folder / f"{digest}.onnx"

    def find(self, beginning: str) -> str:
        """Return the one digest that starts with these six or more characters."""
        digests: set[str] = set()
        if re.fullmatch(r"[0-9a-f]{6,64}", beginning):
            for folder in (self.folder, BUNDLED):
                digests.update(path.stem for path in folder.glob(f"{beginning}*.onnx"))
        if len(digests) != 1:
            raise InputError(f"{self.folder}: {len(digests)} models start with {beginning!r}; give a model's digest")
        return digests.pop()

    def patient_files(self, patient: str) -> list[Path]:
        """List the models trained on this patient, each followed by its card."""
        files = []
        for card in sorted(self.folder.glob("*.json")):
            with suppress(ValueError, AttributeError):  # not a card
                if json.loads(card.read_bytes()).get("patient") == patient:
                    files += [path for path in (card.with_suffix(".onnx"), card) if path.exists()]
        return files

    def erase(self, patient: str) -> int:
        """Delete the models trained on this patient, and return their number."""
        try:
            digests = {path.stem for path in self.patient_files(patient)}
        except OSError as error:
            raise _not_erased(error) from None
        for digest in digests:
            self._delete(digest)
        return len(digests)

    def _delete(self, digest: str) -> None:
        try:
            for suffix in (".onnx", DISPOSABLE_SUFFIX, ".json"):  # the card last, since a second try goes by it
                (self.folder / f"{digest}{suffix}").unlink(missing_ok=True)
        except OSError as error:
            raise _not_erased(error) from None

    def _read(self, digest: str) -> OnnxModel:
        if digest == STARTER_MODEL:
            digest = next((path.stem for path in BUNDLED.glob("*.onnx")), digest)
        try:
            onnx = self.path(digest).read_bytes()
            card = json.loads(self.path(digest).with_suffix(".json").read_bytes())
        except OSError as error:
            raise ModelUnavailable(f"its file cannot be read: {error.strerror}") from None
        except ValueError:
            raise ModelUnavailable("its card is not valid JSON") from None
        if hashlib.sha256(onnx).hexdigest() != digest:
            raise ModelUnavailable("its file is damaged: the content does not match the hash")
        if not isinstance(card, dict) or card.get("format") != CARD_FORMAT:
            raise ModelUnavailable(f"its card is not of format {CARD_FORMAT}; a newer betabus may have written it")
        return OnnxModel(onnx, card)


def _not_erased(error: OSError) -> InputError:
    return InputError(f"{error.filename}: cannot be erased: {error.strerror}")
