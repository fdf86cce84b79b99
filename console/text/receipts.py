"""Word what has become of an upload, and what it held."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

from betabus.bridges.receipts import Held, Outcome, Receipt
from betabus.streams.repair.inventory import UploadEntry
from betabus.studies.wording.channels import channel_name
from betabus.studies.wording.phrases import counted

OVERDUE_S = 30  # a running bridge takes a second or two

_EXPLANATIONS: dict[Outcome, str] = {
    "waiting": "It has arrived, and waits to be read.",
    "repeat": "The same file was taken before, so nothing has changed.",
    "forgotten": "It is not taken, because this patient's data has been erased and no more is accepted.",
    "retracted": "It is retracted, and does not count. Upload it again if it should.",
}


@dataclass(frozen=True)
class DescribedUpload:
    name: str
    text: str
    device: str | None
    is_retracted: bool


def explain_receipt(receipt: Receipt, age_s: float, zone: tzinfo) -> str:
    """Say in a sentence or two what the folder bridge made of an upload."""
    if receipt.outcome == "taken" and receipt.held:
        return f"{receipt.held.format}: {_describe_held(receipt.held, zone)}."
    if receipt.outcome == "unreadable":
        return f"It cannot be read: {receipt.reason}."
    if receipt.outcome == "stranger":
        return f"It is set aside: it comes from the stimulator {receipt.device}, which is not known as this patient's."
    if receipt.outcome == "waiting" and age_s > OVERDUE_S:
        return "It is kept, but has not been read yet. If this lasts, ask whether the folder bridge is running."
    return _EXPLANATIONS[receipt.outcome]


def describe_upload(upload: UploadEntry, zone: tzinfo) -> DescribedUpload:
    """Describe an upload in the archive as a receipt would."""
    held = Held(
        upload=upload.name,
        format="",
        channels=sorted(upload.channels),
        span_s=upload.span_s,
        values=upload.values,
        periods=upload.periods,
        events=len(upload.events),
        surveys=len(upload.surveys),
        recordings=len(upload.recordings),
    )
    return DescribedUpload(upload.name, _describe_held(held, zone), upload.device, upload.is_retracted)


def _describe_held(held: Held, zone: tzinfo) -> str:
    parts = []
    if held.span_s:
        first, last = (datetime.fromtimestamp(time_s, zone).date() for time_s in held.span_s)
        parts.append(f"{counted(held.values, 'value')} from {first} to {last}")
    counts = {
        "therapy period": held.periods,
        "event": held.events,
        "survey": held.surveys,
        "recording": held.recordings,
    }
    parts += [counted(count, noun) for noun, count in counts.items() if count]
    text = ", ".join(parts) or "nothing that betabus uses"
    names = sorted({channel_name(channel) for channel in held.channels})
    return f"{text} ({', '.join(names)})" if names else text
