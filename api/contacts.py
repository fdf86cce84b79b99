"""Rank a lead's contacts, with the stream's contacts agent."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from betabus.api.arguments import as_names, as_number, check_choice, keywords_in_errors, settings_from_mapping, warn
from betabus.api.contents import from_labelled_samples
from betabus.api.sources import Source, open_source
from betabus.api.times import as_datetimes, has_time_index
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.readers.files import prepare_contents
from betabus.schemas import Ranking
from betabus.schemas.errors import InputError

if TYPE_CHECKING:
    from betabus.replay.readers.tables.rows import Rows

# The errors and notes of a survey begin with its file. This stands in where there is none.
NO_FILE = Path("the data")
HEADER_ROWS = 100  # enough to tell a table of spectra, without turning a long signal into text
RANKING_COLUMNS = (
    "hemisphere",
    "advised_levels",
    "advice_basis",
    "reliable",
    "doubts",
    "levels",
    "contacts",
    "scores",
    "method",
    "feature",
    "beta",
    "stability",
    "pair_values",
    "prior_levels",
    "faulty_contacts",
    "notes",
    "lead_model",
    "time",
)


@keywords_in_errors()
def rank_contacts(
    survey: Source,
    fs: float | None = None,
    *,
    channels: Sequence[str] = (),
    contacts: Sequence[str | int] = (),
    lead: str | None = None,
    hemisphere: str | None = None,
    feature: str | None = None,
    all_methods: bool = False,
    settings: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Rank a lead's contacts by their beta, as `betabus contacts` does, and say which to try first.

    Parameters
    ----------
    survey : path, Contents, mne.io.Raw, DataFrame or array
        A Percept report, raw signal of three or more contacts with stimulation off, or a table of spectra. A table has
        amplitudes in µV, with the frequencies as its index and a column for each pair, such as `"0-2"`, or any other
        layout that `betabus contacts` reads. An array or frame of signal is taken to be in µV.
    fs : float, optional
        The sampling rate in Hz, for raw signal that has no times.
    channels : sequence of str, optional
        The channels of raw signal that belong to the lead.
    contacts : sequence of str, optional
        Each channel's contact or pair, such as `["0", "1", "2", "3"]`, if the channels' names do not say it.
    lead : str, optional
        The lead's model, such as `"3389"` or `"B33005"`, if the data does not state it.
    hemisphere : {"left", "right"}, optional
        The side to rank, or the side of data that names none.
    feature : {"max", "max_flat", "auc", "auc_flat"}, optional
        The measure of beta. By default, it is chosen by how clear beta is.
    all_methods : bool, default False
        Whether to give a row for every method, the segments and the device's own ranking too.
    settings : mapping, optional
        The names of `--set` and their values.

    Returns
    -------
    DataFrame
        A row for each survey, oldest first, with the fields of `betabus.schemas.Ranking`. `advised_levels` is the order
        in which to try the levels, counted from 0 at the tip, and `advice_basis` says whether it rests on the survey or
        on the clinical prior. `levels` and `scores` are the survey's own order, which holds only if it is `reliable`;
        `doubts` says why not. `text` is the verdict in words.

    Raises
    ------
    InputError
        If there is neither a survey nor signal of three contacts of a lead.

    Examples
    --------
    >>> from betabus import api
    >>> ranking = api.rank_contacts(api.simulate_patient(days=0, recording_s=10))
    >>> ranking[["hemisphere", "advice_basis", "reliable"]]
      hemisphere advice_basis  reliable
    0       left       survey      True
    >>> sorted(ranking["advised_levels"][0])
    [0, 1, 2, 3]
    """
    from betabus.methods.contacts.survey_features import FEATURES
    from betabus.replay.features.surveys import SurveyOptions
    from betabus.streams.model_store import ModelStore
    from betabus.studies.contacts.file_rankings import rank_files
    from betabus.studies.contacts.lead_options import parse_contacts_option, parse_lead_option
    from betabus.studies.wording.rankings import ranked_leads

    if feature is not None:
        check_choice(feature, "feature", FEATURES)
    if hemisphere is not None:
        check_choice(hemisphere, "hemisphere", ("left", "right"))
    options = ReadOptions(fs=as_number(fs, "fs"), channels=as_names(channels))
    asked = SurveyOptions(
        hemisphere=hemisphere,
        model=parse_lead_option(None if lead is None else str(lead)),
        contacts=parse_contacts_option(",".join(as_names(contacts))),
        of_signal=bool(options.channels or as_names(contacts)),
    )
    contents = open_source(survey, options, lambda data: _survey_contents(data, fs))
    files = [replace(contents, paths=contents.paths or [NO_FILE])]
    notes: list[str] = []
    errors: list[str] = []
    messages, _ = rank_files(
        files,
        asked,
        settings_from_mapping(settings),
        ModelStore(),
        features=None,
        on_note=notes.append,
        on_error=errors.append,
    )
    leads = ranked_leads((message for message in messages if isinstance(message, Ranking)), feature)
    if not leads:
        raise InputError(errors[0] if errors else "there is no survey to rank")
    warn([*notes, *errors])

    rows = []
    for ranked in leads:
        for ranking in ranked.shown if all_methods else [ranked.main]:
            row = {name: getattr(ranking, name) for name in RANKING_COLUMNS}
            rows.append(row | {"text": ranked.verdict()})
    frame = pd.DataFrame(rows)
    is_dated = frame["time"] > 0
    frame["time"] = pd.Series(as_datetimes(frame["time"], contents.timezone)).where(is_dated)
    return frame


def _survey_contents(data: Any, fs: float | None) -> Contents:
    """Read a frame as a table of spectra if it is one, and anything else as raw signal."""
    from betabus.replay.readers.tables.spectra import holds_spectra, read_spectra

    if fs is None and isinstance(data, pd.DataFrame) and not has_time_index(data):
        if holds_spectra(_as_rows(data.head(HEADER_ROWS))):
            contents = Contents(format="table")
            contents.surveys = read_spectra(_as_rows(data), ReadOptions(), contents.notes)
            return prepare_contents(contents, ReadOptions())
        if "time" not in data.columns:
            raise InputError(
                "the frame is no table of spectra, which has frequencies as its index and a column for each pair, such "
                "as '0-2'; for raw signal, give `fs`"
            )
    return from_labelled_samples(data, ReadOptions(fs=as_number(fs, "fs")), unit="µV")


def _as_rows(frame: pd.DataFrame) -> "Rows":
    """Return a frame as the cells of a saved table, so that one reader serves both."""
    from betabus.replay.readers.tables.rows import collect_rows
    from betabus.replay.readers.tables.spectra import FREQUENCY

    has_frequencies = frame.columns.astype(str).str.fullmatch(FREQUENCY, case=False).any()
    if any(frame.index.names):
        frame = frame.reset_index()
    elif frame.index.dtype.kind not in "fiu":
        frame = frame.reset_index(names="pair")
    elif not has_frequencies and all(dtype.kind in "fiu" for dtype in frame.dtypes):
        frame = frame.reset_index(names="frequency")
    cells = [[str(label) for label in frame.columns]]
    for values in frame.itertuples(index=False):
        cells.append(["" if pd.isna(value) is True else str(value) for value in values])
    return collect_rows(enumerate(cells, start=1))
