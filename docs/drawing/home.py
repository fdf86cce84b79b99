"""Draw the methods that work on band power logged at home."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from betabus import api
from betabus.methods.daily_life.time_of_day import time_of_day_share
from betabus.methods.units import DAY_S
from betabus.replay.simulation.home import FIRST_S, SimulatedHome, simulate_home
from betabus.replay.simulation.home_beta import FIRST_DAY
from betabus.replay.simulation.patients import home_contents
from betabus.schemas import Alert, Histogram, Message, Status
from docs.drawing.style import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, add_legend, side_by_side, stacked

SEED = 0
INTERVAL_MIN = 10
VALUES_A_DAY = 24 * 60 // INTERVAL_MIN
STATE_COLOURS = {"learning": GREY, "ok": GREEN, "watch": ORANGE, "drift": RED, "suspect-signal": PURPLE}


def histograms() -> Figure:
    """Show one day's values beside the histograms of its waking hours and its night."""
    home = simulate_home(SEED, 28)
    home = _first_days(home, 4)
    day = 2
    hours = (home.times_s - FIRST_S) / 3600 - 24 * day
    is_shown = (hours >= 0) & (hours < 24)
    figure, (left, right) = side_by_side()
    left.plot(hours[is_shown], home.values[is_shown], ".", color=GREY, markersize=2)
    left.axvspan(9, 21, color=ORANGE, alpha=0.12, linewidth=0)
    left.set(title="One day's values", xlabel="Time of day (h)", xticks=range(0, 25, 6), xlim=(0, 24))

    newest: dict[str, Histogram] = {}
    for message in _analyse(home):
        if isinstance(message, Histogram) and message.day == home.day(day):
            newest[message.period] = message
    for period, colour in [("night", BLUE), ("awake", ORANGE)]:
        histogram = newest[period]
        right.stairs(
            histogram.counts,
            histogram.edges,
            orientation="horizontal",
            fill=True,
            alpha=0.6,
            color=colour,
            label=period,
        )
    right.set(title="Its histograms", xlabel="Values in each bin")
    for panel in (left, right):
        set_power_axis(panel)
        panel.set_ylim(0.8 * home.values[is_shown].min(), 1.25 * home.values[is_shown].max())
    return add_legend(figure)


def status() -> Figure:
    """Show how the status tells a rise from the brain and a rise from an ECG artifact apart."""
    patients = {
        "Beta rises: each day keeps its proportions": _drifting_patient(),
        "An ECG artifact adds a floor: each day becomes narrower": simulate_home(
            SEED, 75, "stable", INTERVAL_MIN, fault="ecg"
        ),
    }
    figure, panels = stacked()
    for panel, (title, home) in zip(panels, patients.items(), strict=True):
        _draw_days(panel, home)
        _draw_states(panel, _analyse(home))
        panel.set_title(title)
    panels[-1].set_xlabel("Day")
    return add_legend(figure, columns=4)


def drift_alert() -> Figure:
    """Show a drift against the thresholds, with the alert and the thresholds that it proposes."""
    home = _drifting_patient()
    messages = _analyse(home)
    visit = home_contents("sim", home).visits[0]
    assert visit.beta_min
    assert visit.beta_max
    alerts = [message for message in messages if isinstance(message, Alert)]
    alert = next(alert for alert in alerts if alert.basis == "observed")
    visit_day = (visit.time - FIRST_S) / DAY_S
    alert_day = _day_number(alert.day)
    last_day = (home.times_s[-1] - FIRST_S) / DAY_S

    figure, (above, below) = stacked()
    _draw_days(above, home)
    above.hlines([visit.beta_min, visit.beta_max], visit_day, last_day, color="black", label="Thresholds")
    proposal = [alert.proposed_beta_min, alert.proposed_beta_max]
    above.hlines(proposal, alert_day, last_day, color=RED, linestyle="--", label="Proposed thresholds")
    hours_above = 24 * (values_by_day(home) > visit.beta_max).sum(axis=1) / VALUES_A_DAY
    hours_above = hours_above[hours_above.index >= visit_day]
    below.bar(hours_above.index, hours_above, color=GREY)
    below.set(ylabel="Hours above βmax", xlabel="Day")
    for panel in (above, below):
        panel.axvline(alert_day, color=RED, label="Alert")
    return add_legend(figure)


def forecast() -> Figure:
    """Show a forecast of six days beside the days that really followed."""
    home = simulate_home(SEED, 41, "stable", INTERVAL_MIN, mode="continuous")
    ahead = api.forecast(home_contents("sim", _first_days(home, 35)))
    days = [_day_number(pd.Timestamp(day).date()) for day in ahead["day"]]

    figure, (panel,) = stacked(1)
    _draw_days(panel, home)
    spread = [ahead["p50"] - ahead["p10"], ahead["p90"] - ahead["p50"]]
    panel.errorbar(days, ahead["p50"], spread, fmt="o", color=RED, capsize=3, label="Forecast of the same")
    panel.axvline(days[0] - 0.5, color="black", linestyle=":", label="End of the data given")
    panel.set(xlabel="Day", xlim=(0, days[-1] + 0.5))
    return add_legend(figure)


def time_of_day() -> Figure:
    """Show four weeks of power by day and hour, and the daily profile that they share."""
    by_day = values_by_day(simulate_home(SEED, 28, "stable", INTERVAL_MIN, mode="continuous"))
    rhythm = time_of_day_share(np.log10(by_day.to_numpy()))
    assert rhythm
    hours = by_day.columns.to_numpy() * INTERVAL_MIN / 60

    figure, (left, right) = side_by_side()
    low, high = np.nanpercentile(by_day, [2, 98])
    picture = left.pcolormesh(hours, by_day.index, by_day, vmin=low, vmax=high, rasterized=True)
    figure.colorbar(picture, ax=left, label="Beta power")
    left.set(title="Power by day and hour", ylabel="Day")
    right.fill_between(hours, by_day.quantile(0.25), by_day.quantile(0.75), color=BLUE, alpha=0.2, linewidth=0)
    right.plot(hours, by_day.median(), color=BLUE)
    right.set_title(f"Time of day explains {100 * rhythm.share:.0f} % of the variance")
    right.set_ylabel("Median and quartiles")
    for panel in (left, right):
        panel.set(xlabel="Time of day (h)", xticks=range(0, 25, 6))
    return figure


def values_by_day(home: SimulatedHome) -> pd.DataFrame:
    """Return the values with a row for each day and a column for each ten minutes."""
    slots = ((home.times_s - FIRST_S) // (60 * INTERVAL_MIN)).astype(int)
    values = pd.DataFrame({"day": slots // VALUES_A_DAY, "slot": slots % VALUES_A_DAY, "value": home.values})
    return values.pivot_table(index="day", columns="slot", values="value")


def set_power_axis(panel: Axes) -> None:
    """Make the vertical axis logarithmic, with plain numbers."""
    panel.set(yscale="log", ylabel="Beta power")
    panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panel.yaxis.set_major_formatter(ScalarFormatter())
    panel.yaxis.set_minor_formatter(NullFormatter())


def _drifting_patient() -> SimulatedHome:
    return simulate_home(SEED, 75, "drift", INTERVAL_MIN, drift_pace=2.0, shape="level")


def _first_days(home: SimulatedHome, days: int) -> SimulatedHome:
    is_kept = home.times_s < FIRST_S + days * DAY_S
    return replace(home, times_s=home.times_s[is_kept], values=home.values[is_kept], stim_ma=home.stim_ma[is_kept])


def _analyse(home: SimulatedHome) -> list[Message]:
    return api.analyze(home_contents("sim", home))


def _day_number(day: date) -> int:
    return (day - FIRST_DAY).days


def _draw_days(panel: Axes, home: SimulatedHome) -> None:
    """Draw each day's median, and the band between its 10th and 90th percentiles."""
    by_day = values_by_day(home)
    low = by_day.quantile(0.1, axis=1)
    high = by_day.quantile(0.9, axis=1)
    panel.fill_between(by_day.index, low, high, color=BLUE, alpha=0.2, linewidth=0, label="10th to 90th percentile")
    panel.plot(by_day.median(axis=1), color=BLUE, label="Daily median")
    set_power_axis(panel)


def _draw_states(panel: Axes, messages: Sequence[Message]) -> None:
    """Draw a strip along the foot of the panel, in the colour of each day's state."""
    for message in messages:
        if isinstance(message, Status) and message.day:
            day = _day_number(message.day)
            colour = STATE_COLOURS.get(message.state, "black")
            panel.axvspan(day - 0.5, day + 0.5, ymax=0.06, color=colour, linewidth=0, label=message.state)
