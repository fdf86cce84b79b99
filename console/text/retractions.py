"""Print the lists and results of `betabus retract`."""

import shlex
from datetime import datetime, tzinfo
from pathlib import Path

from betabus.console.text.tables import say_table
from betabus.console.text.terminal import say
from betabus.streams.repair.inventory import UploadEntry, VisitEntry
from betabus.studies.wording.phrases import counted

HASH_LENGTH = 32  # of an upload's name, if it is a hash
SHOWN_HASH_LENGTH = 12


def say_inventory(uploads: list[UploadEntry], visits: list[VisitEntry], zone: tzinfo) -> None:
    """Print a table of uploads and one of visits."""
    if uploads:
        header = ["Upload", "Days", "Channels", "Values", "Periods", "Events", "Surveys", "Recordings", "Device", ""]
        say_table(header, [_upload_row(upload, zone) for upload in uploads])
    else:
        say("No uploads.")
    if any(not upload.name for upload in uploads):
        say("Values that were sent with no upload's name cannot be retracted. Later values replace them.")
    say("")
    if visits:
        say_table(
            [f"Visit ({zone})", "Channel", "βmin", "βmax", "Mode", ""], [_visit_row(visit, zone) for visit in visits]
        )
    else:
        say("No visits.")


def say_retracted(patient: str, upload: UploadEntry, zone: tzinfo) -> None:
    """Say what went with an upload, and what stays."""
    counts = {
        "value": upload.values,
        "therapy period": upload.periods,
        "event": len(upload.events),
        "survey": len(upload.surveys),
    }
    content = ", ".join(counted(count, noun) for noun, count in counts.items() if count) or "no values"
    days = f" of {_days(upload, zone)}" if upload.span_s else ""
    say(f"Retracted the upload {_short_name(upload)}{days} from {patient}: {content}.")
    if upload.recordings:
        say(
            f"The bursts and spectra of its {counted(len(upload.recordings), 'recording')} stay. So do any minute "
            "values, which are listed as uploads of their own, and can be retracted too."
        )
    if upload.device:
        say(f"It came from {upload.device}. If that stimulator is not {patient}'s, see `betabus device list`.")


def say_if_rebuild_is_needed(patient: str, archive: Path, is_from_first_release: bool, empties_days: bool) -> None:
    """Say why the agents cannot follow a retraction by themselves, if they cannot."""
    if is_from_first_release:
        say("An earlier release took it in, so the agents still count it, and its visits, events and surveys stay.")
        say("Retract any such visit with --visit.")
    elif empties_days:
        say("Some of its days are too old for the agents to take apart, so they lose other uploads' values too.")
    else:
        return
    say(f"A rebuild is needed: betabus rebuild {shlex.quote(str(archive))} --patient {patient}")


def _upload_row(upload: UploadEntry, zone: tzinfo) -> list[str]:
    counts = [upload.values, upload.periods, len(upload.events), len(upload.surveys), len(upload.recordings)]
    return [
        _short_name(upload),
        _days(upload, zone),
        ",".join(sorted(upload.channels)) or "-",
        *map(str, counts),
        upload.device or "-",
        "retracted" if upload.is_retracted else "",
    ]


def _visit_row(entry: VisitEntry, zone: tzinfo) -> list[str]:
    visit = entry.visit
    thresholds = ["-" if threshold is None else f"{threshold:g}" for threshold in (visit.beta_min, visit.beta_max)]
    state = "retracted" if entry.is_retracted else ""
    return [entry.local_time(zone), visit.channel, *thresholds, visit.mode or visit.delivery or "-", state]


def _short_name(upload: UploadEntry) -> str:
    if len(upload.name) == HASH_LENGTH and upload.name.isalnum():
        return upload.name[:SHOWN_HASH_LENGTH]
    return upload.name or "(no name)"


def _days(upload: UploadEntry, zone: tzinfo) -> str:
    if upload.span_s is None:
        return "-"
    first, last = (datetime.fromtimestamp(time_s, zone).date() for time_s in upload.span_s)
    return f"{first} to {last}"
