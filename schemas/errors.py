"""Define the two kinds of failure that are not bugs."""

from typing import Literal

Reason = Literal["malformed", "newer-version", "wrong-key", "rejected", "agent-error"]


class InputError(Exception):
    """An `InputError` says that data, an option or a service cannot be used. Its text names the cause and the cure.

    Examples
    --------
    >>> from betabus import api
    >>> try:
    ...     api.from_samples([1.0, 2.0, 3.0], fs=50)
    ... except api.InputError as error:
    ...     print(error)
    the sampling rate is 50 Hz; it must be from 200 to 48000 Hz
    """


class UnusableMessage(Exception):
    """An `UnusableMessage` says that a message cannot be used, in whole or in part. Its host makes a dead letter of it.

    Parameters
    ----------
    detail : str
        What is wrong.
    reason : str, default "rejected"
        The kind of fault, which is kept as `reason`: `malformed`, `newer-version`, `wrong-key`, `rejected` or
        `agent-error`.

    Examples
    --------
    >>> from betabus.schemas import Topic, UnusableMessage, decode
    >>> try:
    ...     decode(Topic.POWER, b"{}")
    ... except UnusableMessage as error:
    ...     print(error.reason)
    malformed
    """

    def __init__(self, detail: str, reason: Reason = "rejected") -> None:
        super().__init__(detail)
        self.reason: Reason = reason
