"""Read the configuration: the environment goes before the TOML file, and that before the defaults."""

import codecs
import difflib
import functools
import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import msgspec
import platformdirs

from betabus.schemas.base import is_patient_id
from betabus.schemas.errors import InputError
from betabus.schemas.settings import parse_settings, setting_names
from betabus.streams.config import Config, PatientOverrides, Sections

MAX_BYTES = 20_000_000
FILE_VARIABLE = "BETABUS_CONFIG"
DATA_VARIABLE = "BETABUS_DATA"
FILE_NAME = "betabus.toml"
TYPO_SIMILARITY = 0.9  # other variables that start with BETABUS_ may be someone else's, as Kubernetes' are


def _keys(kind: Any) -> Iterator[str]:
    """Yield the dotted keys of a struct of the configuration, without the patients' tables."""
    for field in msgspec.structs.fields(kind):
        if field.name == "settings":
            yield from (f"settings.{name}" for name in setting_names())
        elif isinstance(field.default, msgspec.Struct):
            yield from (f"{field.name}.{name}" for name in _keys(field.type))
        elif field.name != "patients":
            yield field.name


KEYS = list(_keys(Config))
PATIENT_KEYS = list(_keys(PatientOverrides))
FILE_ONLY = ("settings.", "notify.teams")
VARIABLES = {f"BETABUS_{key.replace('.', '_').upper()}": key for key in KEYS if not key.startswith(FILE_ONLY)}


def load_config() -> Config:
    """Return the configuration, which is read once for each file and environment."""
    variables = frozenset((name, text) for name, text in os.environ.items() if name.startswith("BETABUS_") and text)
    return _load(_find_file(), variables)


def _find_file() -> Path | None:
    """Return the file that is named, or else the one in a named data folder, or else the usual one."""
    named = os.environ.get(FILE_VARIABLE)
    if named:
        return Path(named).expanduser().absolute()
    folders = [platformdirs.user_config_path("betabus")]
    data = os.environ.get(DATA_VARIABLE)
    if data:
        folders.insert(0, Path(data).expanduser().absolute())
    return next((folder / FILE_NAME for folder in folders if os.path.lexists(folder / FILE_NAME)), None)


def assignments(sections: Sections) -> list[str]:
    """Return settings as the `section.name=value` texts that `--set` takes."""
    texts = []
    for section, values in sections.items():
        for name, value in values.items():
            texts.append(f"{section}.{name}={json.dumps(value, default=str)}")
    return texts


@functools.lru_cache(maxsize=4)
def _load(path: Path | None, variables: frozenset[tuple[str, str]]) -> Config:
    """Merge the file and the variables, and check the result. An error names the key or the variable at fault."""
    tables = _read_tables(path) if path else {}
    patients = tables.pop("patients", {})
    _check_keys(f"{path}: ", tables, KEYS)
    _check_patients(path, patients)
    environment = dict(variables)
    if DATA_VARIABLE in environment and path != Path(environment[DATA_VARIABLE]).expanduser().absolute() / FILE_NAME:
        # A folder that is named goes before the places in another service's file.
        tables.pop("archive", None)
        tables.pop("models", None)
    origins = _apply_environment(tables, environment)

    def as_path(_kind: type, text: object) -> Path:
        if not isinstance(text, str):
            raise TypeError("Expected a path in quotes")
        folder = path.parent if path else Path()
        return folder / Path(text).expanduser()

    try:
        config = msgspec.convert({**tables, "patients": patients}, Config, strict=False, dec_hook=as_path)
        parse_settings(assignments(config.settings))
        for overrides in config.patients.values():
            if overrides.settings:
                parse_settings(assignments(config.settings) + assignments(overrides.settings))
    except msgspec.ValidationError as error:
        problem, _, key = str(error).rstrip("`").partition(" - at `$.")
        place = origins.get(key) or f"{path or 'the environment'}: {key}"
        raise InputError(f"{place}: {problem}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return config


def _read_tables(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the configuration: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: a configuration may have up to {MAX_BYTES // 10**6} MB")
    try:
        is_utf_16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_utf_16 else "utf-8-sig")
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except UnicodeError:
        raise InputError(f"{path}: the configuration is not UTF-8; save it as that") from None
    except tomllib.TOMLDecodeError as error:
        hint = "; write a path with backslashes in 'single quotes'" if re.search(r"'\\'|hex", str(error)) else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None


def _check_keys(place: str, table: Mapping[str, Any], known: list[str], above: str = "") -> None:
    """Refuse a key that is not `known`. `above` is the dotted name of the table, and `place` begins the error."""
    for name, value in table.items():
        key = above + name
        if key in known:
            continue
        is_section = any(known_key.startswith(f"{key}.") for known_key in known)
        if isinstance(value, dict) and (value or is_section):
            _check_keys(place, value, known, f"{key}.")
        elif is_section:
            raise InputError(f"{place}{key} must be a table: write [{key}], and its keys below")
        else:
            raise InputError(f"{place}there is no key {key!r}; the nearest is {_closest_key(key, known)}")


def _closest_key(key: str, known: list[str]) -> str:
    """Return the known key that is most like this one. A key in the wrong table is found by its last part."""
    if difflib.get_close_matches(key.partition(".")[0], ["patients"], cutoff=0.8):
        return "patients"
    last_part = key.rpartition(".")[2]
    namesakes = [known_key for known_key in known if known_key.rpartition(".")[2] == last_part]
    return difflib.get_close_matches(key, namesakes or known, n=1, cutoff=0)[0]


def _check_patients(path: Path | None, patients: object) -> None:
    if not isinstance(patients, dict) or not all(isinstance(table, dict) for table in patients.values()):
        raise InputError(f"{path}: write a patient's overrides in a table such as [patients.p1]")
    for patient, table in patients.items():
        if not is_patient_id(patient):
            raise InputError(f"{path}: {patient!r} is no pseudonym of up to 64 letters, digits, dots, dashes or _")
        place = f"{path}: patients.{patient}: "
        _check_keys(place, table, PATIENT_KEYS)
        try:
            msgspec.convert(table, PatientOverrides, strict=False)  # later, the error would not name the patient
        except msgspec.ValidationError as error:
            raise InputError(f"{place}{error}") from None


def _apply_environment(tables: dict[str, Any], variables: Mapping[str, str]) -> dict[str, str]:
    """Write the variables into the tables, refuse a misspelt one, and return the variable that set each key."""
    origins = {}
    for name, text in sorted(variables.items()):
        key = VARIABLES.get(name)
        if key:
            section, _, field = key.rpartition(".")
            table = tables.setdefault(section, {}) if section else tables
            is_path = field.endswith("_file") or field in ("data", "archive", "models")
            table[field] = str(Path(text).expanduser().absolute()) if is_path else text
            if field == "password":
                table.pop("password_file", None)
            origins[key] = name
        elif name != FILE_VARIABLE:
            nearest = difflib.get_close_matches(name, [*VARIABLES, FILE_VARIABLE], n=1, cutoff=TYPO_SIMILARITY)
            if nearest:
                raise InputError(f"betabus has no variable {name}; the nearest is {nearest[0]}")
    return origins
