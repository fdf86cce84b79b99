"""Build the phrases that the terminal and the report share."""

from betabus.schemas import Removed


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as `1 day` or `1,200 days`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_removed(removed: Removed | None) -> str:
    """Say what the cleaner removed, in words that follow "The cleaner" or a colon."""
    if removed is None:
        return "nothing was removed."
    methods = set(removed.methods)
    parts = []
    if methods & {"periodic", "box", "dbscan"}:
        parts.append(_describe_stimulation(removed))
    if "mains" in methods:
        parts.append(f"mains at {removed.mains_hz:.2f} Hz" if removed.mains_hz else "mains")
    if "heartbeat" in methods:
        parts.append(f"a heartbeat of {removed.heart_bpm:.0f} a minute" if removed.heart_bpm else "a heartbeat")
    text = f"removed {', '.join(parts)}."
    if removed.delay_s:
        exception = ""
        if "heartbeat" in methods:
            exception = ", but not the burst warnings"
        text += f" Live, that delays the signal by {removed.delay_s * 1000:.0f} ms{exception}."
    return text


def _describe_stimulation(removed: Removed) -> str:
    text = "stimulation"
    if removed.stim_hz:
        rates = " and ".join(f"{rate_hz:.2f}" for rate_hz in removed.stim_hz)
        text += f" at {rates} Hz"
    if removed.alternative_hz:
        others = " or ".join(f"{rate_hz:.2f}" for rate_hz in removed.alternative_hz)
        text += f" (or at {others} Hz, which the samples cannot tell from it)"
    if set(removed.methods) & {"box", "dbscan"}:
        text += f" ({removed.replaced_share:.1%} of the samples replaced)"
    return text
