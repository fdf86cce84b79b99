"""Bring the state in a checkpoint of format 1 or 2 to the shape of formats 3 and 4, as plain MessagePack data.

Only the histogram and the forecast agent differ. An array is a list of its type, its shape and its bytes.
"""

from datetime import UTC, date, datetime
from operator import itemgetter
from typing import Any

import msgspec
import numpy as np

from betabus.agents.base import Agent
from betabus.agents.forecast.agent import ForecastAgent
from betabus.agents.histogram.agent import HistogramAgent
from betabus.agents.status.baseline import LOOK_BACK_DAYS, MAX_NORMAL_SHARE
from betabus.agents.status.therapy import TherapyFacts, therapy_timeline
from betabus.streams.storage.factory_visits import is_factory_setting

UNNAMED_UPLOAD = ""
HELD_VALUES = 64_800  # of a channel, by the first release's histogram agent

Data = dict[str, Any]


def upgrade_state(kind: type[Agent], state: Data) -> Data:
    """Return an agent's state in the present shape. The given state is changed."""
    if kind is HistogramAgent:
        state["channels"] = {name: _series(series) for name, series in state["channels"].items()}
    elif kind is ForecastAgent:
        state["channels"] = {name: _channel(state["patient"], name, old) for name, old in state["channels"].items()}
    return state


def _series(old: Data) -> Data:
    """Make each day's values one unnamed upload, and have the days published again, now with their digests."""
    days = {}
    newest_s = 0.0
    for day, held in old["days"].items():
        days[day] = {"published": held["published"]}
        array_type, _, content = held["times_s"]
        if content:
            layer = {"times_s": held["times_s"], "values": held["values"], "interval_s": held["interval_s"]}
            days[day] |= {"layers": [layer | {"stim_ma": None}], "uploads": {UNNAMED_UPLOAD: 0}}
            newest_s = max(newest_s, float(np.frombuffer(content, array_type)[-1]))
    timezones = {}
    if old["timezone"] != "UTC":
        timezones[UNNAMED_UPLOAD] = (newest_s, old["timezone"])
    return old | {"days": days, "timezones": timezones, "unpublished": list(days)}


def _channel(patient: str, name: str, old: Data) -> Data:
    """Keep a channel's days, visits and open alerts. All that follows from them is worked out again."""
    days: dict[str, Data] = {}
    tracks = {}
    open_alerts = []
    for period, track in old["tracks"].items():
        _enter_days(days, period, track)
        open_alerts += track["episodes"]["open"]
        contest = track["contest"]
        tracks[period] = {
            "patient": patient,
            "channel": name,
            "period": period,
            "ensemble": {
                "online": contest["online"],
                "weights": contest["scoreboard"],
                "trained": contest["trained"],
                "issued": contest["rounds"],
            },
            "errors": track["errors"],
            "published": track["issued"],
            "thresholds": track["thresholds"],
        }
    visits = [visit for visit in old["visits"] if not _is_factory_setting(visit, days)]
    if visits and "all" in old["tracks"]:
        _keep_normal_shares(visits, old["tracks"]["all"])
    return {
        "patient": patient,
        "name": name,
        "record": {"days": days},
        "facts": {"visits": visits},
        "timeline": therapy_timeline(msgspec.convert({"visits": visits}, TherapyFacts)),
        "tracks": tracks,
        "reached": max((track["published"] for track in tracks.values()), default=date.min.isoformat()),
        "must_forecast_again": True,
        "announcer": {"open": open_alerts, "alert_ids": [alert["id"] for alert in open_alerts]},
    }


def _enter_days(days: dict[str, Data], period: str, track: Data) -> None:
    """Enter one period's revisions and summaries in the record of days."""
    summaries = track["history"]["days"]
    for day, revision in track["history"]["revisions"].items():
        recorded = days.setdefault(day, {"revisions": {}, "covered": {}, "summaries": {}})
        recorded["revisions"][period] = revision
        if day in summaries:
            recorded["covered"][period] = True
            recorded["summaries"][period] = summaries[day]
            recorded["reported"] = 1.0
            recorded["is_complete"] = day <= track["issued"]


def _is_factory_setting(visit: Data, days: dict[str, Data]) -> bool:
    return is_factory_setting(visit["channel"], (visit["beta_min"], visit["beta_max"]), lambda: _median_power(days))


def _median_power(days: dict[str, Data]) -> float | None:
    """Return the median power of the median day, or None with no days. A day's curve holds log10 of its quantiles."""
    curves = [day["summaries"]["all"]["curve"] for day in days.values() if "all" in day["summaries"]]
    medians = [np.median(np.frombuffer(content, array_type)) for array_type, _, content in curves]
    return float(10 ** np.median(medians)) if medians else None


def _keep_normal_shares(visits: list[Data], track: Data) -> None:
    """Write the normal shares into the visit that set the thresholds, if the days that they came from are gone."""
    thresholds = track["thresholds"]
    if not thresholds or track["visit_id"] != visits[-1]["id"] or not track["history"]["days"]:
        return
    restating = _visits_of_last_thresholds(visits)
    visit = restating[0]
    has_shares = any(restated["share_below"] is not None for restated in restating)
    if has_shares or _are_values_held(visit, track):
        return
    first_kept = date.fromisoformat(min(track["history"]["days"]))
    first_known = date.fromisoformat(min(track["history"]["revisions"]))
    days_before_visit = (date.fromisoformat(thresholds["since"]) - first_kept).days
    shares = (thresholds["share_below"], thresholds["share_above"])
    has_lost_days = first_known < first_kept and days_before_visit < LOOK_BACK_DAYS
    if has_lost_days and max(shares) <= MAX_NORMAL_SHARE and sum(shares) <= 1:
        visit["share_below"], visit["share_above"] = shares


def _visits_of_last_thresholds(visits: list[Data]) -> list[Data]:
    """Return the visit that set the last thresholds, and those that restate them, as each Percept report did."""
    thresholds = itemgetter("beta_min", "beta_max")
    first = len(visits) - 1
    while first and not visits[first]["setting_changed"] and thresholds(visits[first - 1]) == thresholds(visits[first]):
        first -= 1
    return visits[first:]


def _are_values_held(visit: Data, track: Data) -> bool:
    """Tell whether the histogram agent still has the days around a visit, and so will publish them again."""
    summaries = track["history"]["days"]
    all_counts = (summary["counts"] for summary in summaries.values())
    values_a_day = max(int(np.frombuffer(content, array_type).sum()) for array_type, _, content in all_counts)
    visit_day = datetime.fromtimestamp(visit["time"], UTC).date()
    days_since = (date.fromisoformat(max(summaries)) - visit_day).days
    return (days_since + LOOK_BACK_DAYS + 1) * values_a_day <= HELD_VALUES
