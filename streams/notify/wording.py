"""Put a notice into words: the pseudonym, the findings and a link.

A channel's name comes from a file, so it is never in the title, which becomes a mail's header. In the body it stays on
one line, and cannot become markup.
"""

import unicodedata
from datetime import date
from typing import Literal, NamedTuple
from urllib.parse import quote, urlsplit

from apprise.conversion import text_to_markdown

from betabus.schemas.errors import InputError
from betabus.schemas.status import State
from betabus.streams.clinic.findings import FINDING_STATES, Episode, Finding
from betabus.streams.notify.notice import Notice

Markup = Literal["plain", "chat", "markdown"]

MAX_LINES = 6  # of a section, so that a notice fits a chat's message; the page has all
STATE_NAMES: dict[State, str] = {
    "no-data": "no recent data",
    "stimulation-off": "stimulation off",
    "no-signal": "no signal",
    "suspect-signal": "suspect signal",
    "not-adapting": "therapy not adapting",
    "saturated": "amplitude at a limit",
    "drift": "beta drift",
}
UNPRINTABLE = ("Cc", "Cf", "Cs", "Zl", "Zp")  # Unicode's categories of line breaks and other controls
# Chats read tags, links and mentions even into plain text, and share no way to escape them. These get the full-width
# forms, which look alike.
FULL_WIDTH_OFFSET = 0xFEE0
INERT = {ord(character): ord(character) + FULL_WIDTH_OFFSET for character in "<>[]*~`@|#:&\\"}


class Text(NamedTuple):
    title: str
    body: str


def check_page_url(page_url: str) -> None:
    """Refuse an address that a patient's path cannot be added to, or that would hand a login to every reader."""
    try:
        parts = urlsplit(page_url)
        is_web_address = parts.scheme in ("http", "https") and bool(parts.hostname)
    except ValueError:
        is_web_address = False
    if not is_web_address or any(character in "?#@<>()" or character.isspace() for character in page_url):
        raise InputError("the page's URL must be like https://betabus.example.org, with no login or query")


def word_notice(notice: Notice, page_url: str, markup: Markup) -> Text:
    """Put a notice into words for a kind of receiver."""
    new = [_finding_line(finding, markup) for finding in notice.new]
    repeated = [_finding_line(finding, markup) for finding in notice.repeated]
    ended = [_episode_line(episode, markup) for episode in reversed(notice.episodes)]
    lines = _section(f"Patient {notice.patient} needs attention.", new)
    lines += _section(f"Not yet acknowledged for patient {notice.patient}:", repeated)
    lines += _section(f"Earlier in the data of patient {notice.patient}, and since ended:", ended)
    lines.append("See the details, and acknowledge or snooze:" if new or repeated else "See the details:")
    link = f"{page_url.rstrip('/')}/patients/{quote(notice.patient)}"
    return Text(_title(notice), _body(lines, link, markup))


def word_test(page_url: str, markup: Markup) -> Text:
    """Return the text of `betabus notify test`."""
    lines = ["This is a test. Notices about patients will arrive here, with a link to this page:"]
    return Text("betabus: test notice", _body(lines, page_url, markup))


def _title(notice: Notice) -> str:
    findings = notice.new or notice.repeated
    if not findings:
        worst = min((episode.state for episode in notice.episodes), key=FINDING_STATES.index)
        return f"betabus: {notice.patient} had an episode that has ended ({STATE_NAMES[worst]})"
    states = ", ".join(dict.fromkeys(STATE_NAMES[finding.state] for finding in findings))
    if notice.new:
        return f"betabus: {notice.patient} needs attention ({states})"
    return f"betabus reminder: {notice.patient} still needs attention ({states})"


def _section(heading: str, items: list[str]) -> list[str]:
    if not items:
        return []
    lines = [heading, *(f"• {item}" for item in items[:MAX_LINES])]
    if len(items) > MAX_LINES:
        lines.append(f"• And {len(items) - MAX_LINES} more.")
    return [*lines, ""]


def _finding_line(finding: Finding, markup: Markup) -> str:
    line = _one_line(finding.headline)
    if finding.first_day and finding.day:
        line += f" First found on {finding.first_day}; the last day judged is {finding.day}."
    return f"{_channel(finding.channel, markup)}: {line}" if finding.channel else line


def _episode_line(episode: Episode, markup: Markup) -> str:
    days = _days(episode.first_day, episode.last_day)
    return f"{_channel(episode.channel, markup)}: {STATE_NAMES[episode.state]} {days}."


def _days(first_day: date, last_day: date) -> str:
    return f"on {first_day}" if first_day == last_day else f"from {first_day} to {last_day}"


def _channel(name: str, markup: Markup) -> str:
    shown = _one_line(name)
    if markup != "plain":
        shown = shown.translate(INERT)
    return f'Channel "{shown}"'


def _one_line(text: str) -> str:
    return "".join(" " if unicodedata.category(character) in UNPRINTABLE else character for character in text)


def _body(lines: list[str], link: str, markup: Markup) -> str:
    if markup != "markdown":
        return "\n".join([*lines, link])
    # Apprise would escape the link with the rest, and then nobody could follow it.
    escaped = [text_to_markdown(line) for line in lines if line]  # type: ignore[no-untyped-call]
    return "\n\n".join([*escaped, f"[Open the page]({link})"])
