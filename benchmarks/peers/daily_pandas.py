"""Make daily histograms of a CSV file, as one would with pandas."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


def daily_histograms(path: Path, edges: Any, levels: Any) -> dict[str, dict[str, Any]]:
    """Return each period's tables by day: the counts, the quantiles, and for the whole day its hourly medians."""
    table = pd.read_csv(path)
    times = pd.to_datetime(table["time"], format="ISO8601", utc=True).dt
    bins = np.searchsorted(edges[1:-1], table["power"], "right")
    table = table.assign(day=times.floor("D"), hour=times.hour, bin=bins)
    is_awake = table["hour"].between(9, 20)
    by_period: dict[str, dict[str, Any]] = {}
    for period, rows in (("all", table), ("awake", table[is_awake]), ("night", table[~is_awake])):
        by_period[period] = {
            "counts": rows.groupby(["day", "bin"]).size().unstack(fill_value=0),
            "quantiles": rows.groupby("day")["power"].quantile(levels).unstack(),
        }
    by_period["all"]["hourly_medians"] = table.groupby(["day", "hour"])["power"].median().unstack()
    return by_period
