"""Word a visit in one line, for the page and the audit log."""

from datetime import UTC, datetime, tzinfo

from betabus.schemas import Visit


def describe_visit(visit: Visit, zone: tzinfo = UTC) -> str:
    """Say when a visit was, and what it set."""
    parts: list[str | None] = [visit.mode, visit.delivery]
    if visit.beta_min is not None and visit.beta_min == visit.beta_max:
        parts.append(f"threshold {visit.beta_min:g}")
    elif visit.beta_min is not None:
        parts.append(f"thresholds {visit.beta_min:g} and {visit.beta_max:g}")
    if visit.amplitude_min_ma is not None and visit.amplitude_max_ma is not None:
        parts.append(f"{visit.amplitude_min_ma:g} to {visit.amplitude_max_ma:g} mA")
    if visit.follows:
        parts.append(f"driven by {visit.follows}")
    if visit.setting_changed:
        parts.append("a new setting")
    when = datetime.fromtimestamp(visit.time, zone).strftime("%Y-%m-%d %H:%M %Z")
    return f"{when}, {visit.channel}: {', '.join(filter(None, parts))}"
