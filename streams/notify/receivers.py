"""Reach the receivers of notices through Apprise.

Their URLs hold passwords and tokens, and Apprise's own log lines can quote them. So those lines go nowhere, and a
receiver is known by a name that gives nothing away.
"""

import hashlib
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from apprise import Apprise, AppriseAsset, NotifyBase, NotifyFormat, NotifyType

from betabus.schemas.errors import InputError
from betabus.streams.clinic.teams import check_team
from betabus.streams.config import Notify, Urls
from betabus.streams.notify.wording import Markup, Text

READ_TIMEOUT_S = 15.0  # after Apprise's own 4 s, a slow receiver would get the notice again at every retry
SEND_TIMEOUT_S = 25.0  # under the 30 s that the deployment files give a process to stop
MAIL_SCHEME = "mailto"
PLAIN_SCHEMES = (MAIL_SCHEME, "json", "xml", "form")  # these show text as it is, where a chat may read markup into it

# What Apprise's log says, and how we say it. The first that matches is the reason.
FAILURES = {
    r"error=(\d{3})\b": r"it answered with HTTP status \1",
    r"CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted",
    r"Socket Exception: \(53[045]\b|AUTH extension": "it refused the login",
    r"STARTTLS|\[SSL": "TLS could not be set up",
    r"Connection refused": "it refused the connection",
    r"Name or service not known|name resolution|Failed to resolve": "its host name is unknown",
    r"timed out": "it gave no answer in time",
    r"Sending email to": "it refused the mail or its address",
    r"(?i)connection error": "it could not be reached",
}


@dataclass
class Receiver:
    name: str  # the URL's scheme and a digest, under which the ledger and the metrics know it
    place: str  # where the configuration has it
    service: NotifyBase = field(repr=False)
    teams: set[str | None] = field(default_factory=set)  # None stands for every patient

    def covers(self, team: str | None) -> bool:
        """Tell whether the receiver is told about the patients of this team, whatever its capitals."""
        if None in self.teams:
            return True
        return team is not None and team.casefold() in {name.casefold() for name in self.teams if name}

    @property
    def markup(self) -> Markup:
        """Return how the receiver reads a text, and so how a channel's name must be escaped."""
        if self.service.resolve_format(NotifyFormat.TEXT) == NotifyFormat.MARKDOWN:
            return "markdown"
        return "plain" if self.name.startswith(PLAIN_SCHEMES) else "chat"

    def send(self, text: Text) -> str | None:
        """Send a text, and return why that failed, or None if the receiver took it."""
        sender = Apprise()
        sender.add(self.service)
        with sender.notify(
            body=text.body,
            title=text.title,
            notify_type=NotifyType.WARNING,
            body_format=NotifyFormat.MARKDOWN if self.markup == "markdown" else NotifyFormat.TEXT,
            timeout=SEND_TIMEOUT_S,
            log_level=logging.DEBUG,
        ) as result:
            if result:
                return None
            if result.timeout_count:
                return FAILURES["timed out"]
            return _reason("\n".join(entry.message for entry in result.logs()))


def load_receivers(settings: Notify) -> list[Receiver]:
    """Make the configured receivers, and refuse a URL that Apprise cannot use. One that is listed twice is one."""
    _silence_library_logs()
    lists: dict[str | None, Urls] = {None: settings.urls}
    for team, urls in settings.teams.items():
        try:
            check_team(team)
        except InputError as error:
            raise InputError(f"notify.teams: {error}") from None
        lists[team] = urls
    receivers: dict[str, Receiver] = {}
    for owner, urls in lists.items():
        key = "notify.urls" if owner is None else f"notify.teams.{owner}"
        listed = urls.split() if isinstance(urls, str) else urls
        for number, url in enumerate(listed, start=1):
            for receiver in _receivers_of(url.strip(), f"{key}, number {number}"):
                receivers.setdefault(receiver.name, receiver).teams.add(owner)
    return list(receivers.values())


def _receivers_of(url: str, place: str) -> Iterator[Receiver]:
    """Yield one receiver, or one for each address of a mail, so that a refused address repeats no other's mail."""
    service = _service(url, place)
    if not url.lower().startswith(MAIL_SCHEME):
        yield Receiver(_name(url), place, service)
        return
    targets = getattr(service, "targets", [])
    if not targets or getattr(service, "invalid_targets", []):
        raise InputError(f"{place}: a mail address is missing or not valid; write to=name@example.org")
    for number, target in enumerate(targets, start=1):
        single = _service(url, place)
        vars(single)["targets"] = [target]
        own_place = f"{place}, address {number}" if len(targets) > 1 else place
        server = url.partition("?")[0]
        yield Receiver(_name(f"{server} {target[1]}"), own_place, single)


def _service(url: str, place: str) -> NotifyBase:
    # With no storage path, Apprise writes nothing to disk. With no image URLs, a chat fetches none from elsewhere.
    asset = AppriseAsset(app_id="betabus", app_desc="betabus", app_url="", image_url_mask="", image_url_logo="")
    try:
        service = Apprise.instantiate(url, asset=asset)
    except (ValueError, TypeError):  # its text may quote the URL
        service = None
    if service is None:
        raise InputError(
            f"{place}: Apprise cannot use this URL. It looks like mailtos://user:password@host?to=name@example.org "
            "or jsons://host/path, with any of / ? # @ % in a password written as %2F, %3F, %23, %40 or %25"
        )
    if "rto=" not in url:
        service.socket_read_timeout = READ_TIMEOUT_S
    return service


def _name(url: str) -> str:
    """Name a receiver so that a new password keeps the name. The digest is short and slow, to betray no token."""
    without_password = re.sub(r"^(\w+://[^:/?@ ]*):[^/?@ ]*@", r"\1@", url)
    digest = hashlib.scrypt(without_password.encode(), salt=b"betabus receiver", n=2**12, r=8, p=1, dklen=4)
    return f"{url.partition(':')[0].lower()}-{digest.hex()}"


def _reason(logged: str) -> str:
    """Put the cause of a failure into words of our own, which cannot quote the URL."""
    for pattern, reason in FAILURES.items():
        match = re.search(pattern, logged)
        if match:
            return match.expand(reason)
    return "it did not take the notice"


def _silence_library_logs() -> None:
    for name in ("apprise", "urllib3"):  # each has a null handler of its own
        logging.getLogger(name).propagate = False
    logging.getLogger("apprise").setLevel(logging.DEBUG)  # only those lines have the cause of a failure
