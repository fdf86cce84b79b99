"""Declare the flags that several commands share. Nothing here may load NumPy on import."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

DEFAULT_BROKER = "kafka://127.0.0.1:9092"
DEFAULT_PREFIX = "betabus"
DEFAULT_SPOOL_MB = 1000.0
LOOPBACK = "127.0.0.1"

Files = Annotated[
    list[Path],
    Argument(
        metavar="FILE...",
        help="Files or folders: Percept, RC+S, BIDS, BrainVision, EDF, BDF, FIF, MPX, NWB, XDF, FieldTrip, MATLAB, "
        ".npy, CSV, xlsx.",
    ),
]
Fs = Annotated[float | None, Option("--fs", metavar="HZ", help="The sampling rate, if the file does not state it.")]
Timezone = Annotated[str | None, Option(metavar="ZONE", help="The patient's time zone, such as Europe/Berlin.")]
BetaHz = Annotated[float | None, Option(metavar="HZ", help="The beta band's centre. By default, the peak found.")]
Assignments = Annotated[
    list[str] | None, Option("--set", metavar="NAME=VALUE", help="A setting, such as bursts.percentile=80. Repeatable.")
]

Broker = Annotated[str, Option(metavar="URL", help="The Kafka broker, as kafka://host:port. Commas join several.")]
Prefix = Annotated[str, Option(metavar="NAME", help="Topics are named <prefix>.<topic>.")]
UntilIdle = Annotated[bool, Option("--until-idle", help="Exit on catching up.")]
MetricsPort = Annotated[
    int | None,
    Option(min=0, max=65535, metavar="N", help="Serve /metrics, /healthz and /readyz here. 0 takes a free port."),
]
MetricsHost = Annotated[
    str, Option(metavar="ADDRESS", help="Where the metrics listen. They name patients and have no password.")
]
SpoolFile = Annotated[
    Path | None, Option("--spool", metavar="FILE", help="Where messages wait while the broker is away.")
]
SpoolMb = Annotated[float, Option(min=0.01, metavar="MB", help="The most that waits there.")]
ModelFolder = Annotated[
    Path | None,
    Option("--models", metavar="DIR", envvar="BETABUS_MODELS", help="Trained models. By default, in your data folder."),
]

ArchiveFile = Annotated[
    Path | None,
    Argument(metavar="[ARCHIVE]", help="The SQLite file. By default $BETABUS_ARCHIVE, or in your data folder."),
]
ArchiveOption = Annotated[
    Path | None, Option("--archive", metavar="FILE", help="The archive. By default, the one that `archive` fills.")
]
PatientArgument = Annotated[str, Argument(metavar="ID", help="The patient's pseudonym.")]
DeviceArgument = Annotated[str, Argument(metavar="DEVICE", help="As `device list` shows it, or its start.")]
OnlyPatient = Annotated[str | None, Option("--patient", metavar="ID", help="Only this patient.")]
OnlyReason = Annotated[
    Literal["malformed", "newer-version", "wrong-key", "rejected", "agent-error"] | None,
    Option("--reason", help="Only dead letters with this reason."),
]
Visits = Annotated[Path | None, Option(metavar="FILE", help="Visits, as `betabus visit --file` writes them.")]
DailySources = Annotated[
    list[Path] | None,
    Argument(
        metavar="[FILE]...", help="Files as for `analyze`, or one archive. By default, the one that `archive` fills."
    ),
]
Period = Annotated[Literal["all", "awake"], Option(help="The whole day, or 9 to 21 h.")]
Epochs = Annotated[
    int | None, Option(min=1, max=100_000, help="The most epochs. Training stops when it stops gaining.")
]
AsJson = Annotated[bool, Option("--json", help="JSON lines in place of tables.")]
