"""The contract between an agent and its host."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol

from betabus.methods.arrays import Floats32
from betabus.schemas import Message

STARTER_MODEL = "starter"  # loads the forecaster that ships with betabus, in place of a digest


class ModelUnavailable(Exception):
    """A model's file is missing, damaged or does not fit its use. The agent falls back and says so."""


class Model(Protocol):
    @property
    def digest(self) -> str: ...

    @property
    def card(self) -> Mapping[str, Any]:
        """What the model was trained on, its settings and its scores."""

    def run(self, inputs: Mapping[str, Floats32]) -> list[Floats32]: ...


class Models(Protocol):
    def load(self, digest: str) -> Model:
        """The model with this content hash, or ModelUnavailable. Repeated calls are cheap."""


class Agent(Protocol):
    """A dataclass whose fields are all of its state, and so the format of its checkpoints."""

    def __init__(self, patient: str) -> None: ...

    def handle(self, message: Message, models: Models) -> Iterator[Message]:
        """Yield the outputs. Raising UnusableMessage adds a dead letter to those yielded so far."""
