"""Keep the sessions of signed-in users. They are on the server, so that they can be ended."""

import time

from betabus.streams.clinic.database import Clinic
from betabus.streams.clinic.keys import key_hash, new_key

SESSION_S = 12 * 3600  # a long shift


def begin_session(clinic: Clinic, user: str) -> str:
    """Begin a session, and return the key for its cookie."""
    key = new_key()
    now_s = time.time()
    clinic.execute("DELETE FROM sessions WHERE until <= ?", (now_s,))
    clinic.execute("INSERT INTO sessions VALUES (?, ?, ?, ?)", (key_hash(key), user, now_s, now_s + SESSION_S))
    return key


def session_user(clinic: Clinic, key: str) -> str | None:
    """Return whose session this is, if it still lasts."""
    query = "SELECT user FROM sessions WHERE key_hash = ? AND until > ?"
    row = clinic.execute(query, (key_hash(key), time.time())).fetchone()
    return row[0] if row else None


def count_sessions(clinic: Clinic) -> dict[str, int]:
    """Count the sessions of each user who has any."""
    return dict(clinic.execute("SELECT user, count(*) FROM sessions WHERE until > ? GROUP BY user", (time.time(),)))


def end_session(clinic: Clinic, key: str) -> None:
    clinic.execute("DELETE FROM sessions WHERE key_hash = ?", (key_hash(key),))


def end_sessions(clinic: Clinic, user: str, spared_key: str = "") -> int:
    """End all of a user's sessions but that of `spared_key`, and return their number."""
    query = "DELETE FROM sessions WHERE user = ? AND key_hash != ? AND until > ?"
    return clinic.execute(query, (user, key_hash(spared_key), time.time())).rowcount
