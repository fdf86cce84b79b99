"""Forecast, judge and backtest the band power of a patient at home, with the stream's agents."""

from collections.abc import Mapping
from datetime import date
from typing import Any, get_args

import msgspec
import pandas as pd

from betabus.api.analysis import run_agents
from betabus.api.arguments import check_choice, keywords_in_errors, settings_from_mapping, warn
from betabus.api.sources import Source, power_contents
from betabus.replay.contents import Contents
from betabus.schemas import Forecast, Measured, Status
from betabus.schemas.errors import InputError
from betabus.schemas.forecasts import ForecastPeriod

QUANTILE_COLUMNS = [f"p{percent}" for percent in range(5, 100, 5)]


@keywords_in_errors()
def forecast(
    power: Source,
    *,
    period: ForecastPeriod = "all",
    timezone: str | None = None,
    settings: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Forecast the distribution of band power on each of the next six days, as the stream does.

    Parameters
    ----------
    power : Series, DataFrame, Contents or path
        Linear band power with a `DatetimeIndex`, as `from_power` takes it, or data that holds a timeline.
    period : {"all", "awake"}, default "all"
        Whether to forecast the whole day, or 09:00 to 21:00.
    timezone : str, optional
        The IANA name of the patient's time zone, which decides where days begin. By default, it is the data's, or UTC.
    settings : mapping, optional
        The names of `--set` and their values.

    Returns
    -------
    DataFrame
        Each channel's latest forecast, with a row for each `day` ahead. `issued_day` is the last day that was used, and
        `horizon` counts from it. `p5`, `p10` … `p95` are the percentiles expected of that day's values, in the input's
        unit; they describe its spread, and are no confidence interval. `share_below` and `share_above` are the shares
        of time expected outside the thresholds `beta_min` and `beta_max`, and `share_outside_interval` is the 80 %
        interval of their sum. `model` and `warnings` are those of `betabus.schemas.Forecast`.

    Raises
    ------
    InputError
        If no channel has a complete, well-covered day.

    Examples
    --------
    >>> from betabus import api
    >>> series = api.power_frame(api.simulate_patient("well", days=10, recording_s=0))["power"]
    >>> ahead = api.forecast(series)
    >>> ahead["horizon"].tolist()
    [1, 2, 3, 4, 5, 6]
    >>> bool((ahead["p10"] < ahead["p90"]).all())
    True
    """
    check_choice(period, "period", get_args(ForecastPeriod))
    contents = power_contents(power, timezone)
    latest: dict[tuple[str, int], Forecast] = {}
    for message in run_agents(contents, settings, (Forecast,)):
        if isinstance(message, Forecast) and message.period == period:
            latest[message.channel, message.horizon] = message
    if not latest:
        raise InputError(
            "a forecast needs a complete day with values at least every hour for two-thirds of it; " + _extent(contents)
        )
    without = {timeline.channel for timeline in contents.timelines} - {channel for channel, _ in latest}
    warn(f"channel {channel} has no complete, well-covered day, and so no forecast" for channel in sorted(without))
    frame = pd.DataFrame([_forecast_row(latest[key]) for key in sorted(latest)])
    return _with_types(frame, ["issued_day", "day"], ["beta_min", "beta_max", "share_below", "share_above"])


@keywords_in_errors()
def status(power: Source, *, timezone: str | None = None, settings: Mapping[str, object] | None = None) -> pd.DataFrame:
    """Judge each channel on the last day of its record, as the stream and the report do.

    Parameters
    ----------
    power : Series, DataFrame, Contents or path
        Linear band power with a `DatetimeIndex`, as `from_power` takes it, or data that holds a timeline. Only
        `Contents` and a path bring the therapy and its thresholds. Without them, the first sound week's percentiles
        are watched.
    timezone : str, optional
        The IANA name of the patient's time zone, which decides where days begin. By default, it is the data's, or UTC.
    settings : mapping, optional
        The names of `--set` and their values, such as `{"forecasts.tolerance": 0.15}`.

    Returns
    -------
    DataFrame
        A row for each `channel`, with the fields of `betabus.schemas.Status`: among them the `day`, the `state`, the
        `headline`, `proposed_beta_min`, `proposed_beta_max` and the whole `text`. The watched thresholds are `beta_min`
        and `beta_max`, and the fields of `betabus.schemas.Measured`, such as `hours_above`, have columns of their own.

    Raises
    ------
    InputError
        If no channel has two hours of values on one day.

    Examples
    --------
    >>> from betabus import api
    >>> patient = api.simulate_patient("stimulator-off", days=25, recording_s=0)
    >>> api.status(patient)[["channel", "state"]]
      channel            state
    0    left  stimulation-off
    """
    contents = power_contents(power, timezone)
    messages = run_agents(contents, settings, (Status,))
    latest = {message.channel: message for message in messages if isinstance(message, Status)}
    if not latest:
        raise InputError(f"there is no status without two hours of values on one day; {_extent(contents)}")
    frame = pd.DataFrame([_status_row(latest[channel]) for channel in sorted(latest)])
    numbers = ["sensing_hz", "proposed_beta_min", "proposed_beta_max", "beta_min", "beta_max"]
    return _with_types(frame, ["day"], [*numbers, *Measured.__struct_fields__])


@keywords_in_errors()
def backtest(
    power: Source,
    *,
    period: ForecastPeriod = "all",
    quick: bool = True,
    timezone: str | None = None,
    settings: Mapping[str, object] | None = None,
) -> pd.DataFrame:
    """Score each forecaster on a patient's past, as `betabus backtest` does. Each forecast uses only earlier days.

    Parameters
    ----------
    power : Series, DataFrame, Contents or path
        Linear band power with a `DatetimeIndex`, as `from_power` takes it, or data that holds a timeline.
    period : {"all", "awake"}, default "all"
        Whether to score the whole day, or 09:00 to 21:00.
    quick : bool, default True
        Whether to score only the live models. Otherwise a linear model, a random forest and, with the `train` extra,
        two Transformers are trained on the patient too, which takes minutes.
    timezone : str, optional
        The IANA name of the patient's time zone, which decides where days begin. By default, it is the data's, or UTC.
    settings : mapping, optional
        The names of `--set` and their values.

    Returns
    -------
    DataFrame
        A row for each `channel`, `model` and `horizon`, with the number of `days` scored. `score` is the quantiles'
        mean absolute error in log10 over that of assuming no change (`persistence`), so under 1 is better. `wmape` is
        the histogram's weighted error, and `p10_error` and `p90_error` are those percentiles' relative errors. The
        model `published` is the one that `forecast` returns.

    Raises
    ------
    InputError
        If no channel has about 15 well-covered days.

    Examples
    --------
    >>> from betabus import api
    >>> scores = api.backtest(api.simulate_patient("well", days=20, recording_s=0))
    >>> scores.query("model == 'persistence'")["score"].round(3).tolist()
    [1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
    """
    from betabus.streams.model_store import ModelStore
    from betabus.studies.forecasting.backtest import run_backtest
    from betabus.studies.forecasting.backtest_models import refitted_models
    from betabus.studies.forecasting.daily_data import TooFewDays, by_channel, upstream_messages

    check_choice(period, "period", get_args(ForecastPeriod))
    contents = power_contents(power, timezone)
    store = ModelStore()
    notes: list[str] = []
    refitted = {} if quick else refitted_models(store, on_note=notes.append)
    rows = []
    refusals = []
    for channel in by_channel(upstream_messages([contents], settings_from_mapping(settings)), period):
        try:
            result = run_backtest(channel, store, refitted)
        except TooFewDays as refusal:
            refusals.append(str(refusal))
            continue
        notes += result.left_out
        rows += [{"channel": channel.channel, **score._asdict()} for score in result.scores()]
    if not rows:
        raise InputError(refusals[0] if refusals else f"there is no day to score; {_extent(contents)}")
    warn([*notes, *refusals])
    return pd.DataFrame(rows)


def _forecast_row(message: Forecast) -> dict[str, Any]:
    row = {name: getattr(message, name) for name in ("channel", "issued_day", "day", "horizon")}
    row |= dict(zip(QUANTILE_COLUMNS, message.quantiles, strict=True))
    for name in ("beta_min", "beta_max"):
        row[name] = getattr(message.thresholds, name, None)
    for name in ("share_below", "share_above", "share_outside_interval", "model", "warnings"):
        row[name] = getattr(message, name)
    return row


def _status_row(message: Status) -> dict[str, Any]:
    row = {name: getattr(message, name) for name in ("channel", "day", "state", "headline")}
    for name in ("beta_min", "beta_max"):
        row[name] = getattr(message.thresholds, name, None)
    for name in Measured.__struct_fields__:
        row[name] = getattr(message.measured, name, None)
    fields = msgspec.to_builtins(message, builtin_types=[date])
    for name in ("type", "id", "version", "measured"):
        del fields[name]
    return row | dict(fields)


def _with_types(frame: pd.DataFrame, days: list[str], numbers: list[str]) -> pd.DataFrame:
    """Make days datetimes, and keep a column of numbers numeric even if all are missing."""
    return frame.astype(dict.fromkeys(days, "datetime64[s]") | dict.fromkeys(numbers, "float64"))


def _extent(contents: Contents) -> str:
    """Say how much data there is, which shows a mistake in the times."""
    longest = max(contents.timelines, key=lambda timeline: len(timeline.values))
    hours = (longest.times_s[-1] - longest.times_s[0]) / 3600
    return f"the data has {len(longest.values)} values over {hours:.1f} hours"
