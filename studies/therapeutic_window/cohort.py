"""A cohort as the window model learns from it: a row of features and a window for each reviewed contact."""

import fnmatch
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.contacts.leads import lead_level_of
from betabus.methods.therapeutic_window.features import (
    MIN_Z_SCORED_REGIONS,
    Features,
    feature_matrix,
    regions_in,
    with_rings,
)
from betabus.replay.contact_names import SECOND_LEAD, parse_contacts, parse_side, renumber_from_tip
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.features.lead_features import LeadRequest, lead_features
from betabus.replay.readers.files import read_file
from betabus.replay.readers.study_tables.review import ReviewRow
from betabus.schemas.base import SIMULATED_PREFIX
from betabus.schemas.errors import InputError
from betabus.schemas.window import MAX_FEATURES

MIN_PATIENTS = 5
DEFAULT_CORTEX = ("ecog*",)


@dataclass(frozen=True)
class Cohort:
    rows: list[ReviewRow]

    @cached_property
    def names(self) -> list[str]:
        return sorted({name for row in self.rows for name in row.features})

    @cached_property
    def z_scored_regions(self) -> list[str]:
        """Empty where no contact has three: the z-scores of two would only be 1 and -1."""
        is_enough = any(len(regions_in(row.features)) >= MIN_Z_SCORED_REGIONS for row in self.rows)
        return regions_in(self.names) if is_enough else []

    @cached_property
    def features(self) -> Floats:
        """Each row comes from its own contact alone, so nothing passes between the folds here."""
        return feature_matrix([row.features for row in self.rows], self.names, self.z_scored_regions)

    @cached_property
    def windows(self) -> Floats:
        return np.array([row.window for row in self.rows])

    @cached_property
    def patients(self) -> Ints:
        return np.unique([row.patient for row in self.rows], return_inverse=True)[1]

    @cached_property
    def electrodes(self) -> Ints:
        return np.unique([f"{row.patient} {row.hemisphere}" for row in self.rows], return_inverse=True)[1]

    @cached_property
    def chosen(self) -> Mask:
        """The clinician's choice. In a table that marks none, the contacts with their electrode's widest window."""
        if (marked := np.array([row.chosen for row in self.rows])).any():
            return marked
        widest = [self.windows[self.electrodes == each].max() for each in self.electrodes]
        return np.asarray(np.isclose(widest, self.windows))

    @property
    def is_simulated(self) -> bool:
        return any(row.patient.startswith(SIMULATED_PREFIX) for row in self.rows)

    @property
    def description(self) -> str:
        patients = f"{self.patients.max() + 1} {'simulated ' * self.is_simulated}patients"
        return f"{len(self.rows)} contacts on {self.electrodes.max() + 1} electrodes of {patients}"

    def shuffled(self, seed: int) -> Self:
        """The windows dealt out at random, and the widest taken as chosen."""
        windows = np.random.default_rng([seed, 3]).permutation(self.windows).tolist()
        rows = [replace(row, window=window, chosen=False) for row, window in zip(self.rows, windows, strict=True)]
        return replace(self, rows=rows)

    def require_trainable(self) -> None:
        if len(self.names) > MAX_FEATURES:
            raise InputError(f"{len(self.names)} features exceed the limit of {MAX_FEATURES}; use fewer regions")
        require_patients(self.rows)
        if not np.ptp(self.windows):
            raise InputError("every contact has the same window, so there is nothing to learn; check the thresholds")


@dataclass(frozen=True)
class FeatureOptions:
    reading: ReadOptions = ReadOptions()  # noqa: RUF009 (it is frozen)
    cortex: Sequence[str] = DEFAULT_CORTEX  # patterns of channel names
    mains_hz: int | None = None

    @classmethod
    def from_flags(cls, reading: ReadOptions, cortex: Sequence[str] | None, mains_hz: str | None) -> Self:
        return cls(reading, cortex or DEFAULT_CORTEX, int(mains_hz) if mains_hz else None)

    def is_cortical(self, channel: str) -> bool:
        return any(fnmatch.fnmatchcase(channel.casefold(), pattern.casefold()) for pattern in self.cortex)


def require_patients(rows: list[ReviewRow]) -> None:
    if (count := len({row.patient for row in rows} - {""})) < MIN_PATIENTS:
        raise InputError(f"a cohort needs {MIN_PATIENTS} or more patients, and its column patient names {count}")


def build_cohort(
    rows: list[ReviewRow], options: FeatureOptions, notes: list[str], on_rows: Callable[[int], None] = lambda _: None
) -> Cohort:
    """The review's rows with their features, from their electrode's recording and from the table itself."""
    leads: dict[tuple[str, str], list[ReviewRow]] = {}
    for row in rows:
        leads.setdefault((row.patient, row.hemisphere), []).append(row)
    found: list[ReviewRow] = []
    lines_by_signal: dict[str, int] = {}
    for lead in leads.values():
        try:
            measured = _measure(lead, options, notes)
            if measured and (other := lines_by_signal.setdefault(repr(measured), lead[0].line)) != lead[0].line:
                raise InputError(f"its signal is also that of line {other}; check recording, or add a column channel")
        except InputError as error:
            raise type(error)(f"line {lead[0].line}: {error}") from None
        features = with_rings({row.contact: measured.get(row.contact, {}) | row.features for row in lead})
        found += [replace(row, features=features[row.contact]) for row in lead]
        on_rows(len(found))
    if not (usable := [row for row in found if row.features]):
        raise InputError("no row has features; add a column recording, or columns such as power_low_beta")
    if lines := [str(row.line) for row in found if not row.features]:
        notes.append(f"left out, for having no features: line {', '.join(lines[:20])}{' …' * (len(lines) > 20)}")
    return Cohort(usable)


def _measure(lead: list[ReviewRow], options: FeatureOptions, notes: list[str]) -> dict[str, Features]:
    """By the table's names of the contacts."""
    recording, forward, regions = (_file(lead, key) for key in ("recording", "forward", "regions"))
    if not recording:
        return {}
    if bool(forward) != bool(regions):
        raise InputError("MEG needs both a forward model and its regions; fill in both columns, or neither")
    named = {row.channel: row.contact for row in lead if row.channel}
    reading = replace(options.reading, channels=tuple(named), patient="cohort")
    contents, own_notes = read_file(recording, reading), list[str]()
    meg = (forward, regions) if forward and regions else None
    request = LeadRequest(lead[0].hemisphere, reading, options.is_cortical, [*named.values()], meg, options.mains_hz)
    features = with_rings(lead_features(contents, request, own_notes))
    notes += contents.notes + [f"{recording}, {lead[0].hemisphere} lead: {text}" for text in dict.fromkeys(own_notes)]
    return _by_table_names(lead, features, contents)


def _file(lead: list[ReviewRow], key: str) -> Path | None:
    if len(paths := {row.files[key] for row in lead if key in row.files}) > 1:
        raise InputError(f"its electrode has {len(paths)} files in the column {key}; give it one")
    return next(iter(paths), None)


def _by_table_names(lead: list[ReviewRow], features: dict[str, Features], contents: Contents) -> dict[str, Features]:
    """A contact whose channel is bad has none. One that the file does not have at all may be numbered otherwise."""
    names = {row.contact: row.contact for row in lead}
    if contents.surveys or (min(map(lead_level_of, names)) >= SECOND_LEAD > max(map(lead_level_of, features))):
        names = renumber_from_tip(names, [])
    channels = [*contents.unused_channels, *(name for each in contents.recordings for name in each.channels)]
    in_file = {
        each for name in channels if parse_side(name) in (None, lead[0].hemisphere) for each in parse_contacts(name)
    }
    for row in lead:
        is_known = names[row.contact] in features or row.channel or row.contact in in_file
        if not (is_known or (contents.surveys and str(lead_level_of(names[row.contact])) in features)):
            raise InputError(
                f"{contents.paths[0]}: it has contacts {', '.join(features)}, but not {row.contact}; "
                "number them alike, or add a column channel"
            )
    return {contact: features[name] for contact, name in names.items() if name in features}
