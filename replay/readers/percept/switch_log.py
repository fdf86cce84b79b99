"""Work out when stimulation, or its adaptation, was on.

The log is incomplete: in real reports, therapy that is switched off in a session comes on again with no entry. So the
log holds unless the next thing known contradicts it, and then the timeline's amplitudes date the missing switch.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from betabus.methods.arrays import Floats
from betabus.replay.readers.json_tree import JsonNode

Switch = tuple[float, bool]  # from this time, on or off

ADAPTING_CHANGES = 3  # in a row; one step by hand changes two ten-minute means


@dataclass(frozen=True)
class Evidence:
    """`Evidence` holds which timeline values show the switch to be on, and when clinic sessions ended."""

    times_s: Floats
    shows_on: NDArray[np.bool_]
    session_ends_s: list[float]

    def between(self, since_s: float, until_s: float) -> "Evidence":
        rows = (self.times_s > since_s) & (self.times_s < until_s)
        ends_s = [time_s for time_s in self.session_ends_s if since_s < time_s < until_s]
        return Evidence(self.times_s[rows], self.shows_on[rows], ends_s)

    def came_on_s(self) -> float | None:
        """Date a switch to on that was not logged. With no values, the next session is taken to have made it."""
        if self.shows_on.any():
            return float(self.times_s[self.shows_on][0])
        if len(self.times_s):
            return None
        return min(self.session_ends_s, default=None)

    def went_off_s(self) -> float | None:
        """Date a switch to off that was not logged, by the first value of the last stretch that is off."""
        after_last_on = np.flatnonzero(self.shows_on).max(initial=-1) + 1
        if after_last_on >= len(self.times_s):
            return None
        return float(self.times_s[after_last_on])


def shows_adaptation(amplitudes_ma: Floats) -> NDArray[np.bool_]:
    """Mark the values from which the amplitude keeps changing."""
    changes = np.append(np.abs(np.diff(amplitudes_ma)) > 0, np.zeros(ADAPTING_CHANGES, np.bool_))
    following = [changes[ahead : ahead + len(amplitudes_ma)] for ahead in range(ADAPTING_CHANGES)]
    return np.asarray(np.all(following, axis=0))


def is_on(status: JsonNode) -> bool | None:
    """Read a constant that ends in `ON` or `OFF`."""
    return {"ON": True, "OFF": False}.get(status.constant.rpartition("_")[2])


def logged_switches(log: list[tuple[float, JsonNode]], name: str) -> list[Switch]:
    """Return the entries that have the named status. Those that are logged for both sides count once."""
    states = {time_s: is_on(entry[name]) for time_s, entry in log if entry[name]}
    return [(time_s, state) for time_s, state in states.items() if state is not None]


def reconcile(
    logged: list[Switch], span_s: tuple[float, float], stated: tuple[bool | None, bool | None], evidence: Evidence
) -> list[Switch]:
    """Return every switch of a span, from its start. `stated` is what the sessions at its two ends found."""
    since_s, until_s = span_s
    at_start, at_end = stated
    evidence = evidence.between(since_s, until_s)
    if logged:
        first_s, first_on = logged[0]
        was_on = not first_on or at_start or bool(evidence.between(since_s, first_s).shows_on.any())
    elif at_end is False:
        was_on = at_start is not False and bool(evidence.shows_on.any())
    else:
        was_on = at_end or at_start is not False

    # A switch to off says that it was on just before. A switch to on may be a mere repeat.
    checks = [(time_s, None if state else True) for time_s, state in logged]
    checks.append((until_s, at_end))
    switches = []
    # Each state is checked against the next thing known. Where they differ, a switch is missing from the log.
    for switch, (check_s, found_on) in zip([(since_s, was_on), *logged], checks, strict=True):
        switches.append(switch)
        time_s, state = switch
        if found_on is None or found_on == state:
            continue
        stretch = evidence.between(time_s, check_s)
        missing_s = stretch.came_on_s() if found_on else stretch.went_off_s()
        if missing_s is not None:
            switches.append((missing_s, found_on))
    return switches
