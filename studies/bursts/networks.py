"""The networks that warn of bursts. Each takes windows × traces × samples, and gives log-odds."""

import torch
from torch import Tensor, nn

from betabus.methods.bursts.detector import FILTERED, LAST_PEAK, RING_DOWN, UNFILTERED

WHITENING_FLOOR = 1e-4  # of the strongest component's amplitude, so that rounding errors stay small
WHITENED_SPREAD = 4.0  # about that of the signal in microvolts


def whitening_matrix(windows: Tensor) -> Tensor:
    """Decorrelates the samples of windows of the filtered signal.

    What tells of the next 100 ms is a thousandth of a window's amplitude, too faint for gradient descent to find.
    """
    windows = windows.double()
    shapes = nn.functional.normalize(windows)  # or one artifact would outweigh the rest
    powers, components = torch.linalg.eigh(shapes.T @ shapes)
    matrix = components * torch.rsqrt(powers + WHITENING_FLOOR**2 * powers[-1]) @ components.T
    spreads = (windows @ matrix).std(dim=1)
    scaled: Tensor = matrix * WHITENED_SPREAD / spreads[spreads > 0].median()
    return scaled.float()


class PaperCnn(nn.Module):
    """Abdi-Sargezeh et al. (2025), doi:10.1002/mds.70076. It sees the filtered signal alone; the whitening is ours."""

    GAIN = 5.0  # the paper feeds microvolts, and a threshold is a few of them

    def __init__(self, examples: Tensor, thinning: int, whiten: bool) -> None:
        super().__init__()
        self.thin = nn.AvgPool1d(thinning)
        windows = self.thin(examples[:, FILTERED])
        length = windows.shape[1]
        self.scaling = nn.Buffer(whitening_matrix(windows) if whiten else self.GAIN * torch.eye(length))
        layers: list[nn.Module] = []
        for inputs, filters in ((1, 128), (128, 256), (256, 512)):
            layers += [nn.Conv1d(inputs, filters, 5, padding=2), nn.ReLU(), nn.MaxPool1d(2)]
            length //= 2
        self.layers = nn.Sequential(
            *layers, nn.Flatten(), nn.Linear(512 * length, 512), nn.ReLU(), nn.Dropout(0.5), nn.Linear(512, 1)
        )
        for layer in self.layers:
            if isinstance(layer, nn.Conv1d | nn.Linear) and layer.bias is not None:  # as in Keras, which the paper used
                nn.init.xavier_uniform_(layer.weight)
                nn.init.zeros_(layer.bias)

    def forward(self, traces: Tensor) -> Tensor:
        log_odds: Tensor = self.layers(self.thin(traces[:, FILTERED : FILTERED + 1]) @ self.scaling)[:, 0]
        return log_odds


class CompactNetwork(nn.Module):
    """Corrects the ring-down's recent course with the power in a few learned bands of the signal."""

    BANDS, BAND_TAPS, TIME_BINS, COURSE_POINTS, COURSE_STEP, HIDDEN = 8, 24, 6, 12, 3, 48

    def __init__(self, length: int, thinning: int, unfiltered_spread: float) -> None:
        super().__init__()
        self.thin = nn.AvgPool1d(thinning)
        self.unfiltered_spread = unfiltered_spread
        self.bands = nn.Conv1d(2, self.BANDS, self.BAND_TAPS, stride=2, bias=False)
        outputs = (length // thinning - self.BAND_TAPS) // 2 + 1
        self.bin = nn.AvgPool1d(outputs // self.TIME_BINS)
        self.binned = outputs // self.TIME_BINS * self.TIME_BINS
        self.dropout = nn.Dropout(0.2)
        self.head = nn.Sequential(
            nn.Linear(self.BANDS * self.TIME_BINS + 3 * self.COURSE_POINTS - 1, self.HIDDEN),
            nn.ReLU(),
            nn.Linear(self.HIDDEN, self.HIDDEN),
            nn.ReLU(),
            nn.Linear(self.HIDDEN, 1),
        )

    def forward(self, traces: Tensor) -> Tensor:
        traces = self.thin(traces)
        unfiltered = traces[:, UNFILTERED] - traces[:, UNFILTERED].mean(dim=1, keepdim=True)
        signals = torch.stack([unfiltered / self.unfiltered_spread, traces[:, FILTERED]], dim=1)
        power = self.bin(self.bands(signals)[:, :, -self.binned :] ** 2)
        recent = traces[:, :, -1 - (self.COURSE_POINTS - 1) * self.COURSE_STEP :: self.COURSE_STEP]
        ring_down, last_peak = recent[:, RING_DOWN], recent[:, LAST_PEAK]
        # Around the threshold, where the decision falls, and bounded so that an artifact cannot saturate it.
        course = [torch.tanh(2 * (ring_down - 1)), torch.tanh(2 * (last_peak - 1))]
        slopes = torch.tanh(8 * (ring_down[:, 1:] - ring_down[:, :-1]))
        features = torch.cat([self.dropout(torch.log1p(power).flatten(1)), *course, slopes], dim=1)
        log_odds: Tensor = self.head(2 * features)[:, 0]
        return log_odds
