"""Define the networks that warn of bursts. Each takes windows × traces × samples, and returns log-odds."""

import torch
from torch import Tensor, nn

from betabus.methods.bursts.detector import FILTERED, LAST_PEAK, RING_DOWN, UNFILTERED

WHITENING_FLOOR = 1e-4  # of the strongest component's amplitude, so that rounding errors stay small
WHITENED_SPREAD = 4.0  # about that of the signal in microvolts


def whitening_matrix(windows: Tensor) -> Tensor:
    """Return the ZCA whitening matrix, which decorrelates the samples of windows of the filtered signal.

    The part of a window that predicts the next 100 ms is a thousandth of its amplitude. Without whitening, that is too
    faint for gradient descent to find.
    """
    windows = windows.double()
    shapes = nn.functional.normalize(windows)  # or one artifact would outweigh the rest
    powers, components = torch.linalg.eigh(shapes.T @ shapes)
    matrix = components * torch.rsqrt(powers + WHITENING_FLOOR**2 * powers[-1]) @ components.T
    spreads = (windows @ matrix).std(dim=1)
    scaled: Tensor = matrix * WHITENED_SPREAD / spreads[spreads > 0].median()
    return scaled.float()


class PaperCnn(nn.Module):
    """`PaperCnn` is the convolutional network of Abdi-Sargezeh et al. (2025), doi:10.1002/mds.70076.

    It sees the filtered signal alone. The whitening is our addition.
    """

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
    """`CompactNetwork` corrects the ring-down's recent course with the signal's power in a few learned bands."""

    BANDS = 8  # learned FIR filters
    BAND_TAPS = 24
    TIME_BINS = 6  # of a window, in each of which a band's power is averaged
    COURSE_POINTS = 12  # the latest values of the ring-down and of the last peak
    COURSE_STEP = 3  # samples between them
    HIDDEN = 48  # units of each hidden layer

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
        ring_down = recent[:, RING_DOWN]
        last_peak = recent[:, LAST_PEAK]
        # Around the threshold, where the decision falls, and bounded so that an artifact cannot saturate it.
        course = [torch.tanh(2 * (ring_down - 1)), torch.tanh(2 * (last_peak - 1))]
        slopes = torch.tanh(8 * (ring_down[:, 1:] - ring_down[:, :-1]))
        features = torch.cat([self.dropout(torch.log1p(power).flatten(1)), *course, slopes], dim=1)
        log_odds: Tensor = self.head(2 * features)[:, 0]
        return log_odds
