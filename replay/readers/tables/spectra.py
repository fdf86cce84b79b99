"""A table of a survey's spectra: a column for each pair, a row for each pair, or a row for each value."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import zip_longest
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
MIN_BINS = 6
_IS_FLAGGED = dict.fromkeys(("1", "1.0", "1,0", "true", "wahr", "yes", "y", "x", "present"), True)
_IS_FLAGGED |= dict.fromkeys(("0", "0.0", "0,0", "false", "falsch", "no", "n", "absent", *MISSING), False)


class SpectrumValue(NamedTuple):
    name: str  # of its pair
    row: int
    frequency_hz: float
    magnitude_uv: float


def holds_spectra(rows: Rows) -> bool:
    """Not if its rows are of different times: a timeline too may have a channel and a frequency."""
    if (at := header_row(rows, _is_header)) is None:
        return False
    timed = [column for column, name in enumerate(rows.cells[at]) if name_words(name) & TIME_WORDS]
    return all(len({row[column] for row in rows.cells[at + 1 :] if row[column:]}) == 1 for column in timed)


def read_spectra(rows: Rows, options: ReadOptions, notes: list[str]) -> list[Survey]:
    at = header_row(rows, _is_header) or 0
    columns = columns_below(_with_units_in_header(rows, at), at)
    side, flags = find_column(columns, SIDE), find_column(columns, "art[ie]facts?")
    leads: dict[str, dict[tuple[str, str], list[SpectrumValue]]] = {}
    pairs: dict[str, tuple[str, str] | None] = {}
    for value in _values(columns, notes):
        if not (pair := pairs.get(value.name) or pairs.setdefault(value.name, parse_pair(value.name))):
            raise InputError(f"line {columns[0].lines[value.row]}: {value.name[:40]!r} is no pair; write it as 0-2")
        name = stated_side(side, value.row) or lead_side(value.name, pair)
        leads.setdefault(name, {}).setdefault(pair, []).append(value)
    if not leads:
        raise InputError("its pairs have no values; export it again")
    dated = next((each for each in columns if name_words(each.name) & TIME_WORDS and each.sample()), None)
    time_s = float(parse_times_s(dated, options, notes)[0]) if dated else None
    model, hemispheres, surveys = find_column(columns, LEAD), assign_hemispheres(leads, notes), []
    for name, spectra in leads.items():
        renamed = renumber_from_tip([contact for pair in spectra for contact in pair], notes)
        if max(map(lead_level_of, renamed.values())) >= MAX_LEVELS:
            raise InputError(f"a lead has at most {MAX_LEVELS} levels; name each pair's side, and count from 0")
        first_row = next(iter(spectra.values()))[0].row
        survey = Survey(hemispheres[name], time_s, known_model(model.cells[first_row]) if model else None)
        for pair, values in spectra.items():
            is_flagged = flags is not None and any(_is_flagged(flags, each.row) for each in values)
            contacts = tuple(renamed[contact] for contact in pair)
            survey.pairs.append(SurveySpectrum(contacts, *_spectrum(values, columns[0]), artifact=is_flagged))
        surveys.append(survey)
    return surveys


def stated_side(column: Column | None, row: int) -> str | None:
    if column is None or column.cells[row].casefold() in MISSING:
        return None
    if not (side := parse_side(column.cells[row])) or not re.fullmatch(r"[\w .-]+", column.cells[row]):
        raise column.error(row, "is no side; write left or right")
    return side


def _is_header(row: list[str]) -> bool:
    has_frequency, has_pair, has_value = (
        any(is_named(cell, each) for cell in row) for each in (FREQUENCY, PAIR, VALUE)
    )
    if has_frequency:
        return (has_pair and has_value) or sum(map(_is_pair, row)) > 1
    return has_pair and sum(looks_numeric(_without_hz(cell)) for cell in row) >= MIN_BINS


def _with_units_in_header(rows: Rows, at: int) -> Rows:
    """From the row below it, where they have one of their own."""
    header, *body = rows.cells[at:]
    if not body or "hz" not in (cell.casefold().strip("([])") for cell in body[0]):
        return rows
    header = [f"{name} ({unit})" if unit else name for name, unit in zip_longest(header, body[0], fillvalue="")]
    return Rows([*rows.cells[:at], header, *body[1:]], [*rows.lines[: at + 1], *rows.lines[at + 2 :]], [])


def _is_pair(name: str) -> bool:
    return (" " in name or not looks_numeric(name)) and parse_pair(name) is not None


def _values(columns: list[Column], notes: list[str]) -> Iterator[SpectrumValue]:
    frequency, pair = find_column(columns, FREQUENCY), find_column(columns, PAIR)
    if frequency:
        frequencies_hz = parse_numbers(frequency)
        single = find_column(columns, VALUE) if pair else None
        for column in [single] if single else [each for each in columns if _is_pair(each.name)]:
            for row, magnitude_uv in _magnitudes(column, notes):
                if not 0 <= frequencies_hz[row] < np.inf:
                    raise frequency.error(row, "is no frequency, but the row has values; correct it or remove the row")
                yield SpectrumValue(
                    pair.cells[row] if pair and single else column.name, row, frequencies_hz[row], magnitude_uv
                )
    elif pair:
        binned = [each for each in columns if looks_numeric(_without_hz(each.name))]
        header = Column("frequencies", [_without_hz(each.name) for each in binned], [pair.lines[0] - 1] * len(binned))
        for column, frequency_hz in zip(binned, parse_numbers(header), strict=True):
            yield from (SpectrumValue(pair.cells[row], row, frequency_hz, uv) for row, uv in _magnitudes(column, notes))


def _magnitudes(column: Column, notes: list[str]) -> list[tuple[int, float]]:
    """Of the rows that have one."""
    numbers, name = parse_numbers(column), unicodedata.normalize("NFKC", column.name).casefold()
    if "db" in name_words(name):
        raise InputError(f"column {column.name!r} is in decibels; save amplitudes in µV")
    if (wrong := np.flatnonzero((numbers < 0) | (numbers > MAX_MAGNITUDE_UV))).size:
        raise column.error(int(wrong[0]), "is no amplitude; save amplitudes in µV, and not their logarithms")
    if re.search(r"psd|density|v\^?2", name):
        notes.append("its values are read as densities in µV²/Hz, and ranked as amplitudes")
        numbers = magnitudes_of_density(numbers)
    return [(row, number) for row, number in enumerate(numbers.tolist()) if number >= 0]


def _spectrum(values: list[SpectrumValue], any_column: Column) -> tuple[Floats, Floats]:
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
    if (flag := _IS_FLAGGED.get(column.cells[row].casefold())) is None:
        raise column.error(row, "does not say whether there is an artifact; write yes or no")
    return flag


def _without_hz(name: str) -> str:
    return re.sub(r"(?i)\s*hz$", "", name)
