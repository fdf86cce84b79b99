"""Define the two forecasting Transformers. Both attend across days, never across the batch."""

import math

import torch
from torch import Tensor, nn

from betabus.methods.forecasting.daily_distribution import BINS
from betabus.methods.forecasting.day_tokens import FEATURES, QUANTILES, TOKEN_DAYS
from betabus.methods.forecasting.recent_days import HORIZONS


class PaperTransformer(nn.Module):
    """`PaperTransformer` is LAURA, from Falciglia et al. (2025), doi:10.1038/s41531-025-01011-1.

    It takes scaled histograms as batch × days × 206 bins, and returns batch × horizons × 206. The paper trains a
    network for each horizon; here the horizons share one, with an output layer each.
    """

    positions: Tensor

    def __init__(self, history_days: int) -> None:
        super().__init__()
        angles = torch.arange(history_days)[:, None] * torch.exp(-math.log(10_000) * torch.arange(0, BINS, 2) / BINS)
        self.register_buffer("positions", torch.stack([angles.sin(), angles.cos()], dim=2).flatten(1))
        self.transformer = nn.Transformer(
            BINS, nhead=2, num_encoder_layers=3, num_decoder_layers=6, dim_feedforward=256, batch_first=True
        )
        self.output = nn.Linear(BINS, len(HORIZONS) * BINS)

    def forward(self, histograms: Tensor) -> Tensor:
        days = histograms + self.positions
        last_day = self.transformer(days, days)[:, -1]
        return torch.sigmoid(self.output(last_day)).reshape(-1, len(HORIZONS), BINS)


class CompactTransformer(nn.Module):
    """`CompactTransformer` corrects the forecast of the simple rule.

    It takes batch × 28 day tokens, and returns batch × horizons × 19 corrections. Most of a correction is a weighted
    sum of the past days themselves, with weights that the encoder chooses. So it stays sensible on days far stranger
    than any that it was trained on.
    """

    WIDTH = 32

    def __init__(self) -> None:
        super().__init__()
        self.embedding = nn.Linear(FEATURES, self.WIDTH)
        self.positions = nn.Parameter(0.3 * torch.randn(TOKEN_DAYS, self.WIDTH))
        layer = nn.TransformerEncoderLayer(
            self.WIDTH, nhead=2, dim_feedforward=2 * self.WIDTH, dropout=0.0, batch_first=True, norm_first=True
        )
        self.encoder = nn.TransformerEncoder(
            layer, num_layers=2, norm=nn.LayerNorm(self.WIDTH), enable_nested_tensor=False
        )
        self.day_weights = nn.Linear(self.WIDTH, len(HORIZONS))
        self.offsets = nn.Linear(self.WIDTH, len(HORIZONS) * QUANTILES)
        for parameter in (*self.day_weights.parameters(), *self.offsets.parameters()):
            nn.init.zeros_(parameter)  # untrained, it is the simple rule

    def forward(self, tokens: Tensor) -> Tensor:
        days = self.encoder(self.embedding(torch.asinh(tokens)) + self.positions)
        weighted = 0.1 * self.day_weights(days).transpose(1, 2) @ tokens[:, :, :QUANTILES]
        corrections: Tensor = weighted + self.offsets(days[:, -1]).reshape(-1, len(HORIZONS), QUANTILES)
        return corrections
