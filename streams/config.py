"""Define what a deployment can set. `config_sources` fills it from the TOML file and the environment."""

import ipaddress
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from betabus.schemas.base import Patient, Positive, check_timezone
from betabus.schemas.status import SILENT_AFTER_DAYS

Port = Annotated[int, Meta(ge=0, le=65_535)]
Days = Annotated[float, Meta(ge=0.001)]  # inf is for ever
Urls = tuple[str, ...] | str  # in one text, white space separates them, since a URL can have commas
Sections = dict[str, dict[str, Any]]  # the names of `--set`


class Security(Struct, kw_only=True, frozen=True):
    tls: bool = False  # any of the three files turns it on too
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    username: str | None = None
    password: str | None = None
    password_file: Path | None = None
    mechanism: Literal["SCRAM-SHA-512", "SCRAM-SHA-256"] = "SCRAM-SHA-512"

    def __post_init__(self) -> None:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if bool(self.username) != bool(self.password or self.password_file):
            raise ValueError("give username together with password or password_file")

    def __repr__(self) -> str:
        return f"Security(username={self.username!r}, …)"  # no password in a log or a traceback

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file)


class Topics(Struct, kw_only=True, frozen=True):
    """`Topics` lays out new topics. `betabus topics retention` gives its retention to those that exist."""

    partitions: Annotated[int, Meta(ge=1, le=1000)] = 4
    replicas: Annotated[int, Meta(ge=1, le=9)] | None = None  # by default 3, or as many as there are brokers
    signal_retention_days: Days = 30.0  # of `lfp`, and of the next three where they are not set
    envelopes_retention_days: Days | None = None
    spectra_retention_days: Days | None = None
    recordings_retention_days: Days | None = None
    retention_days: Days = float("inf")


class Training(Struct, kw_only=True, frozen=True):
    unused_model_days: Days = 30.0  # so that a backup of up to a month ago still finds its forecasters


class ArchiveRetention(Struct, kw_only=True, frozen=True):
    """The archive keeps these for ever unless told otherwise, since it lacks the raw signal to make them again."""

    envelopes_days: Days = float("inf")
    spectra_days: Days = float("inf")
    cleaned_signal_days: Days = float("inf")


class Worker(Struct, kw_only=True, frozen=True):
    checkpoint_s: Annotated[float, Meta(ge=0.1, le=600)] = 5.0
    session_timeout_s: Annotated[float, Meta(ge=1, le=300)] = 10.0
    max_future_h: Annotated[float, Meta(ge=0)] = 24.0


class Monitoring(Struct, kw_only=True, frozen=True):
    host: str = "127.0.0.1"
    worker_port: Port | None = None
    archive_port: Port | None = None
    bridge_port: Port | None = None
    notify_port: Port | None = None
    patient_series: bool = True
    max_channels: Annotated[int, Meta(ge=1)] = 500
    silent_after_days: Positive = float(SILENT_AFTER_DAYS)


class Notify(Struct, kw_only=True, frozen=True):
    urls: Urls = ()  # told about every patient
    teams: dict[str, Urls] = {}  # told about the team's patients
    page_url: str | None = None
    remind_after_h: Annotated[float, Meta(gt=0)] = 24.0  # inf is never
    quiet_s: Annotated[float, Meta(ge=0, le=3600)] = 10.0
    max_wait_s: Annotated[float, Meta(ge=1)] = 900.0

    def __repr__(self) -> str:
        return "Notify(…)"  # the URLs hold passwords and tokens


class Page(Struct, kw_only=True, frozen=True):
    max_upload_mb: Annotated[float, Meta(ge=0.001, le=100_000)] = 200.0  # a Percept report with streaming has tens
    user_header: Annotated[str, Meta(pattern=r"^[A-Za-z0-9-]+$")] | None = None  # in which a proxy names the user
    trusted_proxies: tuple[str, ...] | str = ()  # addresses or networks; in one text, with commas between

    def __post_init__(self) -> None:
        networks = self.proxy_networks()
        if self.user_header and not networks:
            raise ValueError("user_header needs trusted_proxies, the addresses from which it is believed")
        if any(network.prefixlen == 0 for network in networks):
            raise ValueError("trusted_proxies must name the proxy, and not every address")

    def proxy_networks(self) -> list[ipaddress.IPv4Network | ipaddress.IPv6Network]:
        """Parse `trusted_proxies`."""
        listed = self.trusted_proxies
        if isinstance(listed, str):
            listed = tuple(listed.replace(",", " ").split())
        return [ipaddress.ip_network(address, strict=False) for address in listed]


class PatientOverrides(Struct, kw_only=True, frozen=True):
    timezone: str | None = None
    stim_hz: Annotated[float, Meta(gt=0, le=10_000)] | None = None
    fs: Positive | None = None
    channels: tuple[str, ...] = ()
    settings: Sections = {}

    def __post_init__(self) -> None:
        check_timezone(self.timezone)


class Config(Struct, kw_only=True, frozen=True):
    broker: str | None = None
    prefix: str | None = None
    data: Path | None = None
    archive: Path | None = None
    models: Path | None = None
    log_format: Literal["plain", "json"] = "plain"
    security: Security = Security()
    topics: Topics = Topics()
    training: Training = Training()
    archive_packing: bool = True
    archive_retention: ArchiveRetention = ArchiveRetention()
    worker: Worker = Worker()
    metrics: Monitoring = Monitoring()
    notify: Notify = Notify()
    page: Page = Page()
    settings: Sections = {}
    patients: dict[Patient, PatientOverrides] = {}
