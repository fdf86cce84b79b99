"""Read a trained window model's card, and run the model on a set of contacts."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import msgspec
import numpy as np

from betabus.agents.base import Model, ModelUnavailable
from betabus.methods.arrays import Floats
from betabus.methods.therapeutic_window.features import Features, feature_matrix

MODEL_INPUT = "features"


class ModelFeature(msgspec.Struct, kw_only=True):
    name: str
    gain: float  # its share of the error that the trees remove
    missing: float  # the share of the training contacts without it


class TherapeuticWindowCard(msgspec.Struct, kw_only=True):
    """A `TherapeuticWindowCard` is the JSON beside a window model's ONNX file. It names no patient."""

    task: Literal["window"]
    trained_on: str
    simulated: bool
    beats_chance: bool  # in every cross-validation that was run
    features: Annotated[list[ModelFeature], msgspec.Meta(min_length=1)]  # the input's columns
    z_scored_regions: list[str] = []
    settings: dict[str, float] = {}
    scores: dict[str, float] = {}

    @classmethod
    def from_model(cls, model: Model) -> Self:
        try:
            return msgspec.convert(model.card, cls)
        except msgspec.ValidationError as error:
            raise ModelUnavailable(f"its card is not a window model's: {error}") from None

    def inputs(self, contacts: Sequence[Features]) -> Floats:
        """Return the model's input, as contacts × features with NaN where one is missing."""
        return feature_matrix(contacts, [feature.name for feature in self.features], self.z_scored_regions)


def predict_therapeutic_windows(model: Model, inputs: Floats) -> Floats:
    """Return each contact's normalised window, from −1 to 1."""
    output = model.run({MODEL_INPUT: inputs.astype(np.float32)})[0]
    if output.shape != (len(inputs), 1) or not np.isfinite(output).all():
        raise ModelUnavailable("its output is not a window for each contact")
    return output[:, 0].astype(np.float64).clip(-1, 1)
