"""Make the secrets of sessions and upload tokens. Only their hashes are stored, so a backup gives no access."""

import hashlib
import secrets

KEY_BYTES = 32  # too many to guess, so a fast hash is enough


def new_key() -> str:
    return secrets.token_urlsafe(KEY_BYTES)


def key_hash(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()
