"""Define the contract between an agent and the host that runs it."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol

from betabus.methods.arrays import Floats32
from betabus.schemas import Message

STARTER_MODEL = "starter"  # loads the forecaster that ships with betabus, in place of a digest


class ModelUnavailable(Exception):
    """A model's file is missing, damaged or does not fit its use. The agent falls back and says so."""


class Model(Protocol):
    """A `Model` is a trained network or ensemble that is ready to run. Its digest is the hash of its content."""

    @property
    def digest(self) -> str: ...

    @property
    def card(self) -> Mapping[str, Any]:
        """Return what the model was trained on, its settings and its scores."""

    def run(self, inputs: Mapping[str, Floats32]) -> list[Floats32]: ...


class Models(Protocol):
    """`Models` is the host's store of trained models."""

    def load(self, digest: str) -> Model:
        """Return the model with this content hash, or raise ModelUnavailable. Repeated calls are cheap."""


class Agent(Protocol):
    """An `Agent` is a dataclass whose fields are all of its state, and therefore the format of its checkpoints."""

    def __init__(self, patient: str) -> None: ...

    def handle(self, message: Message, models: Models) -> Iterator[Message]:
        """Yield the outputs. Raising UnusableMessage adds a dead letter to those yielded so far."""
