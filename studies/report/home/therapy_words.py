"""Put the parts of a therapy into words."""

from betabus.agents.status.phrases import exact_number
from betabus.schemas import TherapyPeriod
from betabus.schemas.therapy import Mode

MODES: dict[Mode, str] = {
    "dual": "dual threshold",
    "single": "single threshold",
    "proportional": "proportional",
    "continuous": "continuous",
    "unknown": "mode not on record",
}


def is_on_record(period: TherapyPeriod) -> bool:
    """Return whether anything but the sensing is known of a period."""
    return period != TherapyPeriod(since=period.since)


def sensing_text(frequency_hz: float | None, pair: str | None) -> str:
    frequency = f"{frequency_hz:g} Hz" if frequency_hz else ""
    contacts = f"pair {pair}" if pair else ""
    return ", ".join(filter(None, [frequency, contacts]))


def thresholds_text(beta_min: float | None, beta_max: float | None) -> str:
    if beta_min is None or beta_max is None:
        return ""
    if beta_min == beta_max:
        return exact_number(beta_min)
    return f"{exact_number(beta_min)} and {exact_number(beta_max)}"


def limits_text(lowest_ma: float | None, highest_ma: float | None) -> str:
    if lowest_ma is None:
        if highest_ma is None:
            return ""
        return f"up to {highest_ma:g} mA"
    if highest_ma is None:
        return f"from {lowest_ma:g} mA"
    return f"{lowest_ma:g} to {highest_ma:g} mA"
