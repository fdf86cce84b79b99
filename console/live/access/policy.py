"""Check the access token, which reads every patient and changes nothing, and tell which addresses are loopback."""

import hashlib
import hmac
import ipaddress
import os
import re
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from betabus.console.text.terminal import note
from betabus.replay.readers.text import read_text
from betabus.schemas.errors import InputError
from betabus.streams.clinic.sessions import SESSION_S

TOKEN_VARIABLE = "BETABUS_TOKEN"
SAFE_TOKEN_LENGTH = 16
MAX_TOKEN_LENGTH = 1024


@dataclass(frozen=True)
class AccessPolicy:
    """An `AccessPolicy` holds the access token, if there is one, and signs the sessions of those who give it."""

    token: str | None = field(repr=False)

    @classmethod
    def for_address(cls, host: str, token: str | None, has_accounts: bool = False) -> Self:
        """Make the policy, and refuse to listen beyond loopback with neither a token nor an account."""
        if token is None and not has_accounts and not is_loopback(host):
            raise InputError(
                f"--host {host or repr(host)} would show patients' data to other machines; "
                f"add a user with `betabus user add`, set {TOKEN_VARIABLE} or give --token-file"
            )
        return cls(token)

    def is_token(self, offered: str) -> bool:
        return self.token is not None and _are_equal(offered.strip(), self.token)

    def new_session(self) -> str:
        """Return a session cookie, which is its time of expiry signed with the token.

        Such a session outlasts a restart, ends when the token changes, and does not give the token away.
        """
        return self._signed(str(int(time.time()) + SESSION_S))

    def is_session(self, session: str) -> bool:
        if self.token is None:  # anyone could sign with no key
            return False
        ends_s = session.partition(".")[0]
        return _are_equal(session, self._signed(ends_s)) and time.time() < int(ends_s)

    def _signed(self, text: str) -> str:
        signature = hmac.new(_digest(self.token or ""), _digest(text), "sha256")
        return f"{text}.{signature.hexdigest()}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def names_loopback(host_header: str) -> bool:
    """Tell whether a request is addressed to this machine by one of its own names."""
    match = re.fullmatch(r"(?:\[(?P<ipv6>[0-9a-fA-F:]+)\]|(?P<name>[\w.-]+))(?::\d+)?", host_header)
    return match is not None and is_loopback(match["ipv6"] or match["name"])


def read_token(path: Path | None) -> str | None:
    """Return the token in the file, or else the one in the environment, or None. No error quotes it."""
    if path:
        source = str(path)
        try:
            token = read_text(path).strip()
        except OSError as error:
            raise InputError(f"{path}: cannot read the token: {error.strerror}") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    else:
        source = TOKEN_VARIABLE
        token = os.environ.get(TOKEN_VARIABLE, "").strip()
        if not token:
            return None
    if not 0 < len(token) <= MAX_TOKEN_LENGTH or not token.isprintable():
        raise InputError(f"{source}: the token must be one line of 1 to {MAX_TOKEN_LENGTH:,} characters")
    if len(token) < SAFE_TOKEN_LENGTH:
        note(f"{source}: a token of under {SAFE_TOKEN_LENGTH} characters can be guessed")
    return token


def _are_equal(one: str, other: str) -> bool:
    """Compare two secrets in constant time. Hashing them first hides their lengths too."""
    return hmac.compare_digest(_digest(one), _digest(other))


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="surrogatepass")).digest()
