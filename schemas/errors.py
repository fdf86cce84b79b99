"""The two kinds of failure that are not bugs."""

from typing import Literal

Reason = Literal["malformed", "newer-version", "wrong-key", "rejected", "agent-error"]


class InputError(Exception):
    """A file, option or service cannot be used. The text names the cause and the cure."""


class UnusableMessage(Exception):
    """A message cannot be used, in whole or in part. Its host makes a dead letter of it."""

    def __init__(self, detail: str, reason: Reason = "rejected") -> None:
        super().__init__(detail)
        self.reason: Reason = reason
