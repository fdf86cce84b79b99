"""Read a table of a survey's spectra. It has a column for each pair, a row for each pair, or a row for each value."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.contacts.leads import known_model, lead_level_of
from betabus.methods.contacts.survey_features import MAX_STEP_HZ, covers_beta
from betabus.replay.contact_names import assign_hemispheres, lead_side, parse_pair, parse_side, renumber_from_tip
from betabus.replay.contents import ReadOptions
from betabus.replay.readers.tables.cells import MISSING, Column, looks_numeric, parse_numbers
from betabus.replay.readers.tables.columns import TIME_WORDS, name_words
from betabus.replay.readers.tables.named_columns import columns_below, find_column, header_row, is_named
from betabus.replay.readers.tables.rows import Rows
from betabus.replay.readers.tables.times import parse_times_s
from betabus.replay.surveys import Survey, SurveySpectrum, magnitudes_of_density
from betabus.schemas.contacts import MAX_LEVELS, MAX_MAGNITUDE_UV
from betabus.schemas.errors import InputError

FREQUENCY = r"(lfp )?(f|freqs?|frequency|frequencies|frequenz|hz)( (in )?hz)?"
PAIR = r"((contact|bipolar|sensing) )?(pair|channel|contacts|electrodes)"
VALUE = r"(lfp )?(magnitudes?|amplitudes?|power|psd|density|value|uv|μv)( .*)?"
SIDE = r"hemisphere|side"
LEAD = r"(lead )?model|lead"
MIN_BINS = 6  # so many columns named by numbers are taken for frequencies
_IS_FLAGGED = dict.fromkeys(("1", "1.0", "1,0", "true", "wahr", "yes", "y", "x", "present"), True)
_IS_FLAGGED |= dict.fromkeys(("0", "0.0", "0,0", "false", "falsch", "no", "n", "absent", *MISSING), False)


class SpectrumValue(NamedTuple):
    """A `SpectrumValue` is one pair's magnitude at one frequency, with the row that it stands in."""

    name: str  # of its pair
    row: int
    frequency_hz: float
    magnitude_uv: float


PairValues = dict[tuple[str, str], list[SpectrumValue]]  # one lead's, by the pair's two contacts


def holds_spectra(rows: Rows) -> bool:
    """Tell whether a table has a header of spectra, and rows that are all of one time.

    The header alone does not decide, because a timeline too may have a channel and a frequency.
    """
    at = header_row(rows, _is_header)
    if at is None:
        return False
    for column, name in enumerate(rows.cells[at]):
        if name_words(name) & TIME_WORDS:
            times = {row[column] for row in rows.cells[at + 1 :] if column < len(row)}
            if len(times) != 1:
                return False
    return True


def read_spectra(rows: Rows, options: ReadOptions, notes: list[str]) -> list[Survey]:
    """Return a survey for each lead in the table."""
    at = header_row(rows, _is_header) or 0
    columns = columns_below(_with_units_in_header(rows, at), at)
    leads = _values_by_lead(columns, notes)
    if not leads:
        raise InputError("its pairs have no values; export it again")
    time_s = _survey_time_s(columns, options, notes)
    flags = find_column(columns, "art[ie]facts?")
    model = find_column(columns, LEAD)
    hemispheres = assign_hemispheres(leads, notes)
    surveys = []
    for name, spectra in leads.items():
        renamed = renumber_from_tip(list(chain.from_iterable(spectra)), notes)
        if max(map(lead_level_of, renamed.values())) >= MAX_LEVELS:
            raise InputError(f"a lead has at most {MAX_LEVELS} levels; name each pair's side, and count from 0")
        first_row = next(iter(spectra.values()))[0].row
        lead_model = known_model(model.cells[first_row]) if model else None
        survey = Survey(hemispheres[name], time_s, lead_model)
        for pair, values in spectra.items():
            is_flagged = flags is not None and any(_is_flagged(flags, value.row) for value in values)
            contacts = tuple(renamed[contact] for contact in pair)
            survey.pairs.append(SurveySpectrum(contacts, *_spectrum(values, columns[0]), artifact=is_flagged))
        surveys.append(survey)
    return surveys


def _values_by_lead(columns: list[Column], notes: list[str]) -> dict[str, PairValues]:
    """Sort the values by lead and pair. The side column names the lead, or else the pair's own name does."""
    side = find_column(columns, SIDE)
    leads: dict[str, PairValues] = {}
    pairs: dict[str, tuple[str, str] | None] = {}  # so that each name is parsed once
    for value in _values(columns, notes):
        if value.name not in pairs:
            pairs[value.name] = parse_pair(value.name)
        pair = pairs[value.name]
        if not pair:
            raise InputError(f"line {columns[0].lines[value.row]}: {value.name[:40]!r} is no pair; write it as 0-2")
        lead = stated_side(side, value.row) or lead_side(value.name, pair)
        leads.setdefault(lead, {}).setdefault(pair, []).append(value)
    return leads


def _survey_time_s(columns: list[Column], options: ReadOptions, notes: list[str]) -> float | None:
    for column in columns:
        if name_words(column.name) & TIME_WORDS and column.sample():
            return float(parse_times_s(column, options, notes)[0])
    return None


def stated_side(column: Column | None, row: int) -> str | None:
    """Return the side that a row states, or None if the table has no such column or the cell is empty."""
    if column is None or column.cells[row].casefold() in MISSING:
        return None
    side = parse_side(column.cells[row])
    if not side or not re.fullmatch(r"[\w .-]+", column.cells[row]):
        raise column.error(row, "is no side; write left or right")
    return side


def _is_header(row: list[str]) -> bool:
    """Tell whether a row is the header of any of the three layouts."""
    has_frequency = any(is_named(cell, FREQUENCY) for cell in row)
    has_pair = any(is_named(cell, PAIR) for cell in row)
    has_value = any(is_named(cell, VALUE) for cell in row)
    if has_frequency:
        return (has_pair and has_value) or sum(map(_is_pair, row)) > 1
    return has_pair and sum(looks_numeric(_without_hz(cell)) for cell in row) >= MIN_BINS


def _with_units_in_header(rows: Rows, at: int) -> Rows:
    """Move the units into the header's names, if they have a row of their own below it."""
    header, *body = rows.cells[at:]
    if not body or "hz" not in (cell.casefold().strip("([])") for cell in body[0]):
        return rows
    header = [f"{name} ({unit})" if unit else name for name, unit in zip_longest(header, body[0], fillvalue="")]
    return Rows([*rows.cells[:at], header, *body[1:]], [*rows.lines[: at + 1], *rows.lines[at + 2 :]], [])


def _is_pair(name: str) -> bool:
    return (" " in name or not looks_numeric(name)) and parse_pair(name) is not None


def _values(columns: list[Column], notes: list[str]) -> Iterator[SpectrumValue]:
    """Yield every value of the table, whichever its layout."""
    frequency = find_column(columns, FREQUENCY)
    pair = find_column(columns, PAIR)
    if frequency:
        yield from _values_by_frequency_row(columns, frequency, pair, notes)
    elif pair:
        yield from _values_by_pair_row(columns, pair, notes)


def _values_by_frequency_row(
    columns: list[Column], frequency: Column, pair: Column | None, notes: list[str]
) -> Iterator[SpectrumValue]:
    """Read rows that each have a frequency, and either one pair and its value or a column for each pair."""
    frequencies_hz = parse_numbers(frequency)
    single = find_column(columns, VALUE) if pair else None
    value_columns = [single] if single else [column for column in columns if _is_pair(column.name)]
    for column in value_columns:
        for row, magnitude_uv in _magnitudes(column, notes):
            if not 0 <= frequencies_hz[row] < np.inf:
                raise frequency.error(row, "is no frequency, but the row has values; correct it or remove the row")
            name = pair.cells[row] if pair and single else column.name
            yield SpectrumValue(name, row, frequencies_hz[row], magnitude_uv)


def _values_by_pair_row(columns: list[Column], pair: Column, notes: list[str]) -> Iterator[SpectrumValue]:
    """Read rows that each have a pair's whole spectrum, under a header of frequencies."""
    binned = [column for column in columns if looks_numeric(_without_hz(column.name))]
    header_lines = [pair.lines[0] - 1] * len(binned)
    header = Column("frequencies", [_without_hz(column.name) for column in binned], header_lines)
    for column, frequency_hz in zip(binned, parse_numbers(header), strict=True):
        for row, magnitude_uv in _magnitudes(column, notes):
            yield SpectrumValue(pair.cells[row], row, frequency_hz, magnitude_uv)


def _magnitudes(column: Column, notes: list[str]) -> list[tuple[int, float]]:
    """Return each row that has a value, with its magnitude in µV. Power densities are converted."""
    numbers = parse_numbers(column)
    name = unicodedata.normalize("NFKC", column.name).casefold()
    if "db" in name_words(name):
        raise InputError(f"column {column.name!r} is in decibels; save amplitudes in µV")
    wrong = np.flatnonzero((numbers < 0) | (numbers > MAX_MAGNITUDE_UV))
    if len(wrong):
        raise column.error(int(wrong[0]), "is no amplitude; save amplitudes in µV, and not their logarithms")
    if re.search(r"psd|density|v\^?2", name):
        notes.append("its values are read as densities in µV²/Hz, and ranked as amplitudes")
        numbers = magnitudes_of_density(numbers)
    return [(row, number) for row, number in enumerate(numbers.tolist()) if number >= 0]


def _spectrum(values: list[SpectrumValue], any_column: Column) -> tuple[Floats, Floats]:
    """Return one pair's frequencies in rising order, and its magnitudes. `any_column` gives errors their line."""
    by_frequency: dict[float, float] = {}
    for value in values:
        if by_frequency.setdefault(value.frequency_hz, value.magnitude_uv) != value.magnitude_uv:
            raise InputError(
                f"line {any_column.lines[value.row]}: pair {value.name[:40]!r} has a second value at "
                f"{value.frequency_hz:g} Hz; add a hemisphere column, or save one file for each survey"
            )
    frequencies_hz, magnitudes_uv = np.array(sorted(by_frequency.items())).T
    if not covers_beta(frequencies_hz):
        cure = f"save that band in steps of at most {MAX_STEP_HZ:g} Hz"
        raise InputError(f"pair {values[0].name[:40]!r} does not cover 13 to 35 Hz; {cure}")
    return frequencies_hz, magnitudes_uv


def _is_flagged(column: Column, row: int) -> bool:
    flag = _IS_FLAGGED.get(column.cells[row].casefold())
    if flag is None:
        raise column.error(row, "does not say whether there is an artifact; write yes or no")
    return flag


def _without_hz(name: str) -> str:
    return re.sub(r"(?i)\s*hz$", "", name)
