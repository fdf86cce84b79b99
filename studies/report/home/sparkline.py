"""Draw a patient's recent daily medians as a small SVG path."""

import math
import statistics
from collections.abc import Sequence

WIDTH = 120
HEIGHT = 32
JOINED_DAYS = 3  # values that lie further apart are not joined
REACH = math.log10(2)  # from the middle to the edge. It is the same for all, so that patients can be compared.


def sparkline(values: Sequence[float | None]) -> str:
    """Return the SVG path of one value a day, on a log scale around their median. None is a missing day."""
    logs = {day: math.log10(value) for day, value in enumerate(values) if value}
    if not logs:
        return ""
    middle = statistics.median(logs.values())
    steps = []
    for day, level in logs.items():
        height = max(-1.0, min((level - middle) / REACH, 1.0))
        x = 1 + day * (WIDTH - 2) / len(values)
        y = HEIGHT / 2 - height * (HEIGHT / 2 - 1)
        if any(earlier in logs for earlier in range(day - JOINED_DAYS, day)):
            steps.append(f"L{x:.0f} {y:.1f}")
        else:
            steps.append(f"M{x:.0f} {y:.1f}h0")  # a line of no length, so that a lone day shows as a dot
    return "".join(steps)
