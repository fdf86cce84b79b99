"""Advise on setting up adaptive stimulation, and replay a patient's data through the adaptive controllers."""

import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import pandas as pd

from betabus.api.arguments import as_names, as_number, check_choice, keywords_in_errors, settings_from_mapping
from betabus.api.sources import Source, any_contents
from betabus.replay.feed import Feed
from betabus.schemas.errors import InputError


@keywords_in_errors()
def advise_setup(
    source: Source,
    *,
    sensing_hz: float | None = None,
    timezone: str | None = None,
    settings: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Advise on starting adaptive stimulation, as `betabus setup` does: which side, pair, frequency and thresholds.

    Amplitude limits are the clinician's to give. No real adaptive recording has checked this advice.

    Parameters
    ----------
    source : path, Contents, list, mne.io.Raw, Series or DataFrame
        A patient's surveys, streams and timelines, in one source or in a list of them. A series of band power alone
        gives thresholds, and leaves the side undecided.
    sensing_hz : float, optional
        A frequency to judge in place of the advised one.
    timezone : str, optional
        The IANA name of the patient's time zone, which decides the waking hours.
    settings : mapping, optional
        The names of `--set` and their values, such as `{"setup.percentiles": [20, 80]}`.

    Returns
    -------
    DataFrame
        A row for each side, with the fields of `betabus setup --json`: among them the `channel`, whether it is
        `eligible`, the `reasons` against it, `sensing_pair`, `sensing_hz`, the thresholds `beta_min` and `beta_max`,
        every one of the `checks`, the `cautions`, and the recordings that are `missing`. `text` is the advice in words.

    Raises
    ------
    InputError
        If there is no timeline, survey or signal of a sensing pair to judge.

    Examples
    --------
    >>> from betabus import api
    >>> advice = api.advise_setup(api.simulate_patient("well", days=10, recording_s=10))
    >>> advice[["channel", "eligible"]]
      channel  eligible
    0    left      True
    """
    from betabus.studies.setup import advice
    from betabus.studies.setup.files import analysed
    from betabus.studies.wording.setup import advice_rows, as_record, side_name, verdict_words

    sensing_hz = as_number(sensing_hz, "sensing_hz")
    if sensing_hz is not None:
        advice.check_sensing_hz(sensing_hz)
    parsed = settings_from_mapping(settings)
    contents = any_contents(source, timezone=timezone)
    rows = []
    with analysed(Feed([contents], parsed)) as archive:
        patient = str(contents.patient)
        for side in advice.advise_setup(archive, patient, sensing_hz=sensing_hz, settings=parsed.sections.get("setup")):
            lines = [f"{side_name(side)}: {verdict_words(side.chosen)}"]
            lines += [f"{label}: {text}" for label, text in advice_rows(side)]
            rows.append(as_record(side) | {"text": "\n".join(lines)})
    if not rows:
        raise InputError(
            "there is nothing to judge; give a timeline, a survey, or raw signal in µV of the pair 0-2, 1-3 or 0-3 "
            'whose name says its side; the setting {"contacts.from_lfp": True} makes a survey of a lead\'s raw contacts'
        )
    return pd.DataFrame(rows).astype(dict.fromkeys(["sensing_hz", "beta_min", "beta_max", "peak_hz", "peak_uv"], float))


@keywords_in_errors()
def what_if(
    data: Source, *, timezone: str | None = None, settings: Mapping[str, object] | None = None, **request: Any
) -> pd.DataFrame:
    """Replay a patient's data through the adaptive controllers, as `betabus whatif` does.

    No real adaptive recording has checked these replays, and they say nothing of symptoms or side effects.

    Parameters
    ----------
    data : path, Contents, list, mne.io.Raw, Series or DataFrame
        A patient's timelines, streams or raw signal, in one source or in a list of them.
    timezone : str, optional
        The IANA name of the patient's time zone.
    settings : mapping, optional
        The names of `--set` and their values.
    **request
        What to replay, as the command's flags: `modes` (of `"dual"`, `"single"` and `"proportional"`), the thresholds
        `beta_min` and `beta_max` or the single `threshold`, the limits `amplitude_min_ma` and `amplitude_max_ma`,
        `continuous_ma`, `ramp_up_s`, `ramp_down_s`, `onset_s`, `average_s`, `side`, `source`, `days`, `sensing_hz` and
        `open_loop`. What is left out is taken from the patient's record.

    Returns
    -------
    DataFrame
        A row for each replay, with the fields of `betabus whatif --json`: among them the `channel`, the `mode`, the
        shares of time `at_min` and `at_max`, `mean_ma`, the `energy` against continuous stimulation, and the `notes`.

    Raises
    ------
    InputError
        If the request contradicts itself, or there is nothing to replay.

    Examples
    --------
    >>> from betabus import api
    >>> patient = api.simulate_patient("well", days=7, recording_s=0)
    >>> replays = api.what_if(patient, modes=["dual"], amplitude_min_ma=2, amplitude_max_ma=3)
    >>> bool(replays["mean_ma"].between(2, 3).all())
    True
    """
    from betabus.studies.setup.files import analysed
    from betabus.studies.whatif import comparison
    from betabus.studies.whatif.request import Request
    from betabus.studies.whatif.statuses import store_statuses
    from betabus.studies.wording.whatif import json_line

    for name in request:
        check_choice(name, "request", [field.name for field in fields(Request)])
    request["modes"] = as_names(request.get("modes", ()))
    wanted = Request(**request)
    parsed = settings_from_mapping(settings)
    contents = any_contents(data, timezone=timezone)
    feed = Feed([contents], parsed)
    with analysed(feed) as archive:
        store_statuses(archive, feed)
        setup = parsed.sections.get("setup")
        replays = comparison.what_if(archive, str(contents.patient), wanted, files=[contents], settings=setup)
        records = [json.loads(json_line(replay)) for replay in replays]
    rows = []
    for record in records:
        runs = record.pop("runs")
        rows += [{"channel": record["channel"]} | run | record for run in runs]
    if records and not rows:
        raise InputError(f"nothing could be replayed. {records[0]['notes'][0]}")
    if not rows:
        raise InputError(
            "there is nothing to replay; give a timeline with a whole day, a stream of 10 s or more, or raw signal "
            "with `sensing_hz`"
        )
    return pd.DataFrame(rows)
