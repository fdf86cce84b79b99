"""Hold a trained forecaster, and save it to the model store."""

from collections.abc import Mapping
from typing import NamedTuple

import msgspec
import numpy as np
import onnx
import torch
from torch import nn

from betabus.agents.forecast.networks import NETWORK_INPUT, ForecastCard
from betabus.methods.arrays import Floats32
from betabus.schemas.base import SIMULATED_PREFIX
from betabus.schemas.forecasts import Architecture
from betabus.streams.model_store import ModelStore, OnnxModel
from betabus.studies.forecasting.daily_data import ChannelDays
from betabus.studies.torch_tools import export_onnx


class TrainedForecaster(NamedTuple):
    network: nn.Module
    card: ForecastCard
    inputs: Floats32  # some that the network takes

    def save(self, store: ModelStore) -> str:
        """Export the network, check that ONNX Runtime gives torch's numbers, store it, and return its digest."""
        sample = self.inputs[np.linspace(0, len(self.inputs) - 1, 8).astype(int)]
        # Unoptimised, the file keeps each weight under its own name. ONNX Runtime optimises on loading.
        exported = export_onnx(self.network, {NETWORK_INPUT: torch.from_numpy(sample)}, ["forecast"], optimize=False)
        # The card goes into the file too: equal weights for two patients must not share a digest, and so a card.
        model = onnx.load_from_string(exported)
        model.doc_string = msgspec.json.encode(self.card).decode()
        exported = model.SerializeToString()
        served = OnnxModel(exported, {}).run({NETWORK_INPUT: sample})[0]
        np.testing.assert_allclose(served, self.run({NETWORK_INPUT: sample})[0], rtol=1e-3, atol=1e-3)
        return store.save(exported, msgspec.to_builtins(self.card))

    def run(self, inputs: Mapping[str, Floats32]) -> list[Floats32]:
        """Run the network with torch, taking and returning what its ONNX model would."""
        with torch.no_grad():
            return [self.network.eval()(torch.from_numpy(inputs[NETWORK_INPUT])).numpy()]


def personal_card(channel: ChannelDays, architecture: Architecture, history_days: int) -> ForecastCard:
    """Return the card of a model for one channel, still without its settings and scores."""
    kind = "recorded"
    if channel.patient.startswith(SIMULATED_PREFIX):
        kind = "simulated"
    return ForecastCard(
        task="forecast",
        architecture=architecture,
        trained_on=f"{len(channel.days)} {kind} days, {channel.days[0].day} to {channel.days[-1].day}",
        patient=channel.patient,
        channel=channel.channel,
        period=channel.period,
        last_day=channel.days[-1].day,
        history_days=history_days,
    )
