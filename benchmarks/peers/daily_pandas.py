"""Daily histograms of a CSV file, as one would make them with pandas."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


def daily_histograms(path: Path, edges: Any, levels: Any) -> dict[str, dict[str, Any]]:
    """For each period, tables by day: the counts, the quantiles, and for the whole day its hourly medians."""
    table = pd.read_csv(path)
    times = pd.to_datetime(table["time"], format="ISO8601", utc=True).dt
    table = table.assign(
        day=times.floor("D"), hour=times.hour, bin=np.searchsorted(edges[1:-1], table["power"], "right")
    )
    is_awake = table["hour"].between(9, 20)
    found = {
        period: {
            "counts": rows.groupby(["day", "bin"]).size().unstack(fill_value=0),
            "quantiles": rows.groupby("day")["power"].quantile(levels).unstack(),
        }
        for period, rows in (("all", table), ("awake", table[is_awake]), ("night", table[~is_awake]))
    }
    found["all"]["hourly_medians"] = table.groupby(["day", "hour"])["power"].median().unstack()
    return found
