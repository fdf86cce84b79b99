"""An alert in the words that a clinician reads."""

import numpy as np

from betabus.schemas import Alert, Thresholds


def reference_time(thresholds: Thresholds) -> str:
    """When the hours were measured that the thresholds are meant to give."""
    return "in the first week" if thresholds.provisional else "at the visit"


def describe(alert: Alert) -> str:
    thresholds = alert.thresholds
    amplitude_ma = thresholds.amplitude_min_ma if alert.direction == "below" else thresholds.amplitude_max_ma
    at = ("Amin" if alert.direction == "below" else "Amax") + ("" if amplitude_ma is None else f", {amplitude_ma:g} mA")
    hours = f"{alert.hours_a_day:.1f} h a day" + (" between 9 and 21 h" if alert.period == "awake" else "")
    reference = f"{alert.reference_hours_a_day:.1f} h {reference_time(thresholds)}"
    provisional = " The thresholds are provisional: no visit is recorded." if thresholds.provisional else ""
    if alert.status == "cleared":
        return f"Cleared: beta is {_side(alert)} for {hours}, against {reference}.{provisional}"

    likely = "over 99 % likely" if alert.probability > 0.99 else f"{100 * alert.probability:.0f} % likely"
    if alert.basis == "forecast":
        news = (
            f"Forecast ({likely}): from about {alert.expected_day}, beta will spend {alert.change} time "
            f"{_side(alert)} (at {at}) than it should, heading for {hours} against {reference}."
        )
    else:
        lasting = f" ({likely} to be a lasting change)" if alert.rule == "lasting" else ""
        news = f"Observed{lasting}: beta is {_side(alert)} (at {at}) for {hours}, against {reference}."
    proposal = (
        f"βmin {plain_number(alert.proposed_beta_min)} and βmax {plain_number(alert.proposed_beta_max)} would "
        f"restore those shares (now {plain_number(thresholds.beta_min)} and {plain_number(thresholds.beta_max)})."
    )
    return f"{news} {proposal}{provisional}"


def describe_lapse(alert: Alert) -> str:
    return f"Cleared: the thresholds behind the alert on time {_side(alert)} are no longer the ones watched."


def plain_number(value: float) -> str:
    """Three significant digits, with an exponent only where it would otherwise be long."""
    if not 1e-4 <= value < 1e7:
        return f"{value:.3g}"
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


def _side(alert: Alert) -> str:
    return "below βmin" if alert.direction == "below" else "above βmax"
