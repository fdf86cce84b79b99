"""Build a cohort for the window model: a row of features and a therapeutic window for each reviewed contact."""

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
MOST_LISTED_LINES = 20
DEFAULT_CORTEX = ("ecog*",)


@dataclass(frozen=True)
class Cohort:
    """A `Cohort` holds the reviewed contacts. Its arrays have one row for each."""

    rows: list[ReviewRow]

    @cached_property
    def names(self) -> list[str]:
        """Return the names of the features, in the order of the columns of `features`."""
        names: set[str] = set()
        for row in self.rows:
            names.update(row.features)
        return sorted(names)

    @cached_property
    def z_scored_regions(self) -> list[str]:
        """Return the regions to z-score across. There are none unless a contact has three, as two give only ±1."""
        is_enough = any(len(regions_in(row.features)) >= MIN_Z_SCORED_REGIONS for row in self.rows)
        if not is_enough:
            return []
        return regions_in(self.names)

    @cached_property
    def features(self) -> Floats:
        """Return contacts × features. A row comes from its own contact alone, so nothing leaks between folds."""
        return feature_matrix([row.features for row in self.rows], self.names, self.z_scored_regions)

    @cached_property
    def windows(self) -> Floats:
        return np.array([row.window for row in self.rows])

    @cached_property
    def patients(self) -> Ints:
        """Return the number of each contact's patient, from 0."""
        return np.unique([row.patient for row in self.rows], return_inverse=True)[1]

    @cached_property
    def electrodes(self) -> Ints:
        """Return the number of each contact's electrode, from 0."""
        return np.unique([f"{row.patient} {row.hemisphere}" for row in self.rows], return_inverse=True)[1]

    @cached_property
    def chosen(self) -> Mask:
        """Mark the clinician's choices or, if the table has none, the contacts with their electrode's widest window."""
        marked = np.array([row.chosen for row in self.rows])
        if marked.any():
            return marked
        widest = [self.windows[self.electrodes == electrode].max() for electrode in self.electrodes]
        return np.asarray(np.isclose(widest, self.windows))

    @property
    def is_simulated(self) -> bool:
        return any(row.patient.startswith(SIMULATED_PREFIX) for row in self.rows)

    @property
    def description(self) -> str:
        noun = "simulated patients" if self.is_simulated else "patients"
        patients = f"{self.patients.max() + 1} {noun}"
        return f"{len(self.rows)} contacts on {self.electrodes.max() + 1} electrodes of {patients}"

    def shuffled(self, seed: int) -> Self:
        """Return the cohort with its windows permuted at random, and the widest taken as chosen."""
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
    """`FeatureOptions` say how a cohort's recordings are read, and which of their channels are cortical."""

    reading: ReadOptions = ReadOptions()  # noqa: RUF009 (it is frozen)
    cortex: Sequence[str] = DEFAULT_CORTEX  # patterns of channel names
    mains_hz: int | None = None

    @classmethod
    def from_flags(cls, reading: ReadOptions, cortex: Sequence[str] | None, mains_hz: str | None) -> Self:
        return cls(reading, cortex or DEFAULT_CORTEX, int(mains_hz) if mains_hz else None)

    def is_cortical(self, channel: str) -> bool:
        return any(fnmatch.fnmatchcase(channel.casefold(), pattern.casefold()) for pattern in self.cortex)


def require_patients(rows: list[ReviewRow]) -> None:
    count = len({row.patient for row in rows} - {""})
    if count < MIN_PATIENTS:
        raise InputError(f"a cohort needs {MIN_PATIENTS} or more patients, and its column patient names {count}")


def build_cohort(
    rows: list[ReviewRow], options: FeatureOptions, notes: list[str], on_rows: Callable[[int], None] = lambda _: None
) -> Cohort:
    """Return the review's rows with their features, from their electrode's recording and from the table itself."""
    leads: dict[tuple[str, str], list[ReviewRow]] = {}
    for row in rows:
        leads.setdefault((row.patient, row.hemisphere), []).append(row)
    measured_rows: list[ReviewRow] = []
    lines_by_signal: dict[str, int] = {}
    for lead in leads.values():
        try:
            measured = _measure(lead, options, notes)
            if measured:
                other = lines_by_signal.setdefault(repr(measured), lead[0].line)
                if other != lead[0].line:
                    raise InputError(
                        f"its signal is also that of line {other}; check recording, or add a column channel"
                    )
        except InputError as error:
            raise type(error)(f"line {lead[0].line}: {error}") from None
        features = with_rings({row.contact: measured.get(row.contact, {}) | row.features for row in lead})
        measured_rows += [replace(row, features=features[row.contact]) for row in lead]
        on_rows(len(measured_rows))
    usable = [row for row in measured_rows if row.features]
    if not usable:
        raise InputError("no row has features; add a column recording, or columns such as power_low_beta")
    lines = [str(row.line) for row in measured_rows if not row.features]
    if lines:
        listed = ", ".join(lines[:MOST_LISTED_LINES])
        if len(lines) > MOST_LISTED_LINES:
            listed += " …"
        notes.append(f"left out, for having no features: line {listed}")
    return Cohort(usable)


def _measure(lead: list[ReviewRow], options: FeatureOptions, notes: list[str]) -> dict[str, Features]:
    """Compute the features of one lead from its recording, keyed by the table's names of the contacts."""
    recording, forward, regions = (_file(lead, key) for key in ("recording", "forward", "regions"))
    if not recording:
        return {}
    if bool(forward) != bool(regions):
        raise InputError("MEG needs both a forward model and its regions; fill in both columns, or neither")
    named = {row.channel: row.contact for row in lead if row.channel}
    reading = replace(options.reading, channels=tuple(named), patient="cohort")
    contents = read_file(recording, reading)
    lead_notes: list[str] = []
    meg = (forward, regions) if forward and regions else None
    request = LeadRequest(lead[0].hemisphere, reading, options.is_cortical, [*named.values()], meg, options.mains_hz)
    features = with_rings(lead_features(contents, request, lead_notes))
    notes += contents.notes + [f"{recording}, {lead[0].hemisphere} lead: {text}" for text in dict.fromkeys(lead_notes)]
    return _by_table_names(lead, features, contents)


def _file(lead: list[ReviewRow], key: str) -> Path | None:
    """Return the one file that a lead's rows name in the column `key`, or None."""
    paths = {row.files[key] for row in lead if key in row.files}
    if len(paths) > 1:
        raise InputError(f"its electrode has {len(paths)} files in the column {key}; give it one")
    return next(iter(paths), None)


def _by_table_names(lead: list[ReviewRow], features: dict[str, Features], contents: Contents) -> dict[str, Features]:
    """Key a file's features by the table's names of the contacts.

    A contact whose channel is bad gets no features. One that the file lacks altogether is an error, because the two may
    number their contacts differently.
    """
    names = {row.contact: row.contact for row in lead}
    if contents.surveys or (min(map(lead_level_of, names)) >= SECOND_LEAD > max(map(lead_level_of, features))):
        names = renumber_from_tip(names, [])
    channels = list(contents.unused_channels)
    for recording in contents.recordings:
        channels += recording.channels
    in_file: set[str] = set()
    for channel in channels:
        if parse_side(channel) in (None, lead[0].hemisphere):
            in_file.update(parse_contacts(channel))
    for row in lead:
        is_known = names[row.contact] in features or row.channel or row.contact in in_file
        if not (is_known or (contents.surveys and str(lead_level_of(names[row.contact])) in features)):
            raise InputError(
                f"{contents.paths[0]}: it has contacts {', '.join(features)}, but not {row.contact}; "
                "number them alike, or add a column channel"
            )
    return {contact: features[name] for contact, name in names.items() if name in features}
