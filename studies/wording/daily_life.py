"""Put the daily rhythm and the comparison of two periods into words, for the terminal and the report."""

from betabus.agents.status.phrases import capitalised, plain_number, signal_name
from betabus.methods.daily_life.time_of_day import TimeOfDayShare
from betabus.methods.monitoring.waking_hours import MIN_EVENTS, WakingHours
from betabus.studies.daily_life.comparison import Change, Comparison
from betabus.studies.daily_life.daily_measures import Kind
from betabus.studies.wording.phrases import counted

COMPARISON_HEADER = ["Measure", "Days", "Before", "After", "Change", "Interval", "Differs"]
INTERVALS = (
    "The intervals allow for days not being independent, and hold together 95 % of the time. "
    "A difference does not show its cause, and an interval that holds zero does not show that nothing changed."
)
# The unit of a change, and its decimals.
_UNITS: dict[Kind, tuple[str, int]] = {
    "waking_power": (" %", 0),
    "sleeping_power": (" %", 0),
    "hours_below": (" h", 1),
    "hours_above": (" h", 1),
    "amplitude_ma": (" mA", 2),
    "diary_share": (" points", 0),
    "score": ("", 1),
}


def describe_waking_hours(waking: WakingHours) -> str:
    span = f"{_clock(waking.rise_h)} to {_clock(waking.bed_h)} ({waking.timezone})"
    if not waking.event_count:
        return f"Waking hours are taken as {span}, for want of sleep and waking events."
    if max(len(waking.rises_s), len(waking.beds_s)) < MIN_EVENTS:
        return f"Waking hours are taken as {span}, except where one of the few sleep and waking events says otherwise."
    text = f"Waking hours are usually {span}, by {counted(waking.event_count, 'sleep or waking event')}."
    for name, events_s in (("rising", waking.rises_s), ("going to bed", waking.beds_s)):
        if len(events_s) < MIN_EVENTS:
            text += f" The usual time of {name} is assumed."
    return f"{text} A day's own events go first."


def describe_share(share: TimeOfDayShare) -> str:
    text = f"Time of day explains {100 * share.share:.0f} % of the variance"
    if share.is_above_chance:
        return f"{text}, where chance gives up to {100 * share.chance_share:.1f} %."
    return f"{text}, which is no more than chance gives."


def describe_periods(comparison: Comparison) -> str:
    before = comparison.periods.before
    after = comparison.periods.after
    return f"{before.first} to {before.last}, against {after.first} to {after.last}"


def describe_verdict(comparison: Comparison) -> str:
    """Word the verdict, to follow a colon."""
    if comparison.verdict == "not-compared":
        return "the periods cannot be compared."
    differences = [f"{_label(therapy)}, {_signed(therapy)}" for therapy in comparison.changes if therapy.different]
    if differences:
        return f"the periods differ in {'; '.join(differences)}."
    tested = [therapy for therapy in comparison.changes if therapy.different is not None]
    if len(tested) == 1:
        return f"no difference is shown in {_label(tested[0])}. Nothing else could be compared."
    return f"no difference is shown in the {len(tested)} measures that could be compared."


def comparison_rows(comparison: Comparison) -> list[list[str]]:
    """Return a row under `COMPARISON_HEADER` for each measure."""
    rows = []
    for change in comparison.changes:
        unit, decimals = _UNITS[change.measure]
        interval = "too few days"
        if change.interval:
            low, high = change.interval
            interval = "exact" if low == high else f"{low:+.{decimals}f} to {high:+.{decimals}f}{unit}"
        differs = {True: "yes", False: "not shown", None: "-"}[change.different]
        label = _label(change) if change.measure == "score" else capitalised(_label(change))
        days = f"{change.days_before}, {change.days_after}"
        before = _level(change, change.before)
        after = _level(change, change.after)
        rows.append([label, days, before, after, _signed(change), interval, differs])
    return rows


def _label(change: Change) -> str:
    signal = signal_name(change.sensing_hz)
    labels: dict[Kind, str] = {
        "waking_power": f"waking {signal} ({change.channel})",
        "sleeping_power": f"sleeping {signal} ({change.channel})",
        "hours_below": f"hours a day below βmin ({change.channel})",
        "hours_above": f"hours a day above βmax ({change.channel})",
        "amplitude_ma": f"mean amplitude ({change.channel})",
        "diary_share": f"waking time {change.name} (diary)".replace("time dys", "time with dys"),
        "score": str(change.name),
    }
    return labels[change.measure]


def _level(change: Change, value: float | None) -> str:
    if value is None:
        return "-"
    if change.measure in ("waking_power", "sleeping_power"):
        return plain_number(value)
    unit, decimals = _UNITS[change.measure]
    if change.measure == "diary_share":  # its change is in points, but its level is in per cent
        unit = " %"
    return f"{value:.{decimals}f}{unit}"


def _signed(change: Change) -> str:
    unit, decimals = _UNITS[change.measure]
    if change.change is None:
        return "-"
    return f"{change.change:+z.{decimals}f}{unit}"


def _clock(hour: float) -> str:
    minutes = round(60 * hour) % 1440
    return f"{minutes // 60}:{minutes % 60:02}"
