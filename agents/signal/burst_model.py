"""Run a trained burst model on the traces of a channel's burst detector."""

import functools
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

import msgspec
import numpy as np
from msgspec import Meta, Struct

from betabus.agents.base import Model, ModelUnavailable
from betabus.methods.arrays import Floats32, Ints
from betabus.methods.bursts.detector import TRACE_COUNT
from betabus.methods.bursts.input_windows import WindowGrid
from betabus.methods.bursts.trigger import ARMED, REFRACTORY_S, new_trigger, trigger_positions
from betabus.schemas.base import Name, Patient

INPUT_NAME = "traces"
# How far a channel may differ from the one that a model was trained on. These limits are assumptions.
MAX_BAND_SHIFT_HZ = 2.0
MAX_PAPER_BAND_SHIFT_HZ = 0.5  # its whitening amplifies what lies beside the band it was trained on
MAX_RATE_ERROR = 0.01  # as a share of the sampling rate

Samples = Annotated[int, Meta(ge=1, le=2000)]


class BurstCard(Struct, kw_only=True, frozen=True):
    """A `BurstCard` holds the part of a model's card that is needed to run the model."""

    kind: Literal["bursts"]
    architecture: Name
    patient: Patient
    channel: Name
    fs: float
    beta_hz: float
    percentile: float
    warning_lead_s: float
    window_samples: Samples
    stride_samples: Samples
    skips_bursts: bool
    fire_above: float
    arm_below: float
    seen_until_s: dict[str, float]  # by recording: evaluation leaves out what training has seen

    @classmethod
    def from_model(cls, model: Model) -> Self:
        try:
            return msgspec.convert(model.card, cls)
        except msgspec.ValidationError as error:
            raise ModelUnavailable(f"its card is not that of a burst model: {error}") from None

    @property
    def grid(self) -> WindowGrid:
        return WindowGrid(self.window_samples, self.stride_samples, self.skips_bursts)

    def check_compatible(self, fs: float, beta_hz: float, percentile: float, warning_lead_s: float) -> None:
        """Raise ModelUnavailable if the model was trained under other conditions than these."""
        max_shift_hz = MAX_PAPER_BAND_SHIFT_HZ if self.architecture == "paper" else MAX_BAND_SHIFT_HZ
        conditions = (
            ("a sampling rate of {:g} Hz", self.fs, fs, MAX_RATE_ERROR * fs),
            ("a beta band at {:g} Hz", self.beta_hz, beta_hz, max_shift_hz),
            ("bursts.percentile={:g}", self.percentile, percentile, 0),
            ("bursts.warning_lead_s={:g}", self.warning_lead_s, warning_lead_s, 0),
        )
        for wording, trained, given, tolerance in conditions:
            if abs(trained - given) > tolerance:
                raise ModelUnavailable(f"it was trained with {wording.format(trained)}, not {given:g}")


def score_windows(model: Model, windows: Floats32) -> Floats32:
    """Return the model's score for each window. The input is windows × traces × samples."""
    batch = windows
    if len(windows) <= 1:
        # ONNX Runtime sums in another order for a batch of one, and chunk sizes must change no score.
        batch = np.concatenate([windows, windows])
    scores = model.run({INPUT_NAME: batch})[0]
    if scores.shape != (len(batch),):
        raise ModelUnavailable("it does not give one score a window")
    return scores[: len(windows)]


@dataclass
class ModelPredictor:
    """A `ModelPredictor` turns a model's scores into warnings. `history` holds the start of the next window."""

    digest: str
    card: BurstCard
    history: Floats32 = field(default_factory=lambda: np.empty((TRACE_COUNT, 0), np.float32))
    trigger: Ints = field(default_factory=new_trigger)

    def push(self, index: int, traces: Floats32, model: Model, fs: float) -> list[tuple[int, float]]:
        """Return the index and score of each warning. All windows that these traces complete are one batch."""
        grid = self.card.grid
        first = index - self.history.shape[1]
        traces = np.concatenate([self.history, traces], axis=1)
        self.history = traces[:, max(traces.shape[1] - grid.length + 1, 0) :].copy()
        ends = grid.ends(traces, first)
        scores = grid.scores(traces, ends, functools.partial(score_windows, model))
        refractory = round(REFRACTORY_S * fs)
        fired = trigger_positions(
            self.trigger, first + ends, scores, self.card.fire_above, self.card.arm_below, refractory
        )
        return [(first + int(ends[window]), float(scores[window])) for window in fired if np.isfinite(scores[window])]

    def interrupt(self) -> None:
        """Forget the traces so far, as at a gap."""
        self.history = self.history[:, :0]
        self.trigger[ARMED] = 0
