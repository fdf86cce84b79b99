"""A patient's recent daily medians as the path of a small drawing."""

import math
import statistics
from collections.abc import Sequence

WIDTH, HEIGHT = 120, 32
REACH = math.log10(2)  # from the middle to the edge. It is the same for all, so that patients can be compared.


def sparkline(values: Sequence[float | None]) -> str:
    if not (logs := {at: math.log10(value) for at, value in enumerate(values) if value}):
        return ""
    middle, steps = statistics.median(logs.values()), []
    for at, level in logs.items():
        height = max(-1.0, min((level - middle) / REACH, 1.0))
        point = f"{1 + at * (WIDTH - 2) / len(values):.0f} {HEIGHT / 2 - height * (HEIGHT / 2 - 1):.1f}"
        steps.append(f"L{point}" if logs.keys() & range(at - 3, at) else f"M{point}h0")
    return "".join(steps)
