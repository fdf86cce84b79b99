"""Phrases that the terminal and the report share."""

from betabus.schemas import Removed


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_removed(removed: Removed | None) -> str:
    if removed is None:
        return "nothing was removed."
    methods, parts = set(removed.methods), []
    if methods & {"periodic", "box", "dbscan"}:
        rates = " and ".join(f"{rate_hz:.2f}" for rate_hz in removed.stim_hz)
        parts.append("stimulation" + (f" at {rates} Hz" if rates else ""))
    if parts and removed.alternative_hz:
        others = " or ".join(f"{rate_hz:.2f}" for rate_hz in removed.alternative_hz)
        parts[-1] += f" (or at {others} Hz, which the samples cannot tell from it)"
    if methods & {"box", "dbscan"}:
        parts[-1] += f" ({removed.replaced_share:.1%} of the samples replaced)"
    if "mains" in methods:
        parts.append("mains" + (f" at {removed.mains_hz:.2f} Hz" if removed.mains_hz else ""))
    if "heartbeat" in methods:
        parts.append("a heartbeat" + (f" of {removed.heart_bpm:.0f} a minute" if removed.heart_bpm else ""))
    late = ", but not the burst warnings" if "heartbeat" in methods else ""
    delay = f" Live, that delays the signal by {removed.delay_s * 1000:.0f} ms{late}." if removed.delay_s else ""
    return f"removed {', '.join(parts)}.{delay}"
