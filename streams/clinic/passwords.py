"""Hash passwords with Argon2id, at argon2-cffi's defaults. That is slow, so keep it off an event loop."""

import functools
import secrets
import unicodedata

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from betabus.schemas.errors import InputError

MIN_PASSWORD_LENGTH = 12
MAX_PASSWORD_LENGTH = 1024

_HASHER = PasswordHasher()


def hash_password(password: str) -> str:
    """Check a new password, and return its hash."""
    if not MIN_PASSWORD_LENGTH <= len(password) <= MAX_PASSWORD_LENGTH or not password.isprintable():
        raise InputError(f"a password is one line of {MIN_PASSWORD_LENGTH} to {MAX_PASSWORD_LENGTH:,} characters")
    return _HASHER.hash(_as_bytes(password))


def is_right_password(password_hash: str | None, offered: str) -> bool:
    """Check a password. With no hash it takes as long, so the time does not tell who has an account."""
    try:
        _HASHER.verify(password_hash or _hash_of_nobody(), _as_bytes(offered))
    except (VerificationError, InvalidHashError):
        return False
    return password_hash is not None


def _as_bytes(password: str) -> bytes:
    """Encode a password so that an accent is the same from every keyboard."""
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


@functools.cache
def _hash_of_nobody() -> str:
    return _HASHER.hash(secrets.token_bytes())
