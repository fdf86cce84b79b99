"""Publishes the warnings of a channel's predictor: the ring-down, or a trained model while one can be used."""

from dataclasses import dataclass, field

from betabus.agents.base import Models, ModelUnavailable
from betabus.agents.signal.burst_model import BurstCard, ModelPredictor
from betabus.agents.signal.burst_quality import WarningScorer
from betabus.agents.signal.source import ChannelSource
from betabus.methods.bursts.detector import BurstDetector, Detection
from betabus.schemas import BurstModelStatus, BurstWarning, Message
from betabus.schemas.burst_warnings import RING_DOWN_MODEL


@dataclass
class WarningStage:
    trained: ModelPredictor | None = None
    board: WarningScorer = field(default_factory=WarningScorer)
    newest: int = -1  # the last sample that the newest warning used

    @property
    def model(self) -> str:
        return self.trained.digest if self.trained else RING_DOWN_MODEL

    def switch(self, source: ChannelSource, index: int, model: str, beta_hz: float, models: Models) -> BurstModelStatus:
        trained = None
        if model != RING_DOWN_MODEL:
            settings = source.recording.settings.bursts
            try:
                trained = ModelPredictor(model, BurstCard.from_model(models.load(model)))
                trained.card.check_compatible(source.fs, beta_hz, settings.percentile, settings.warning_lead_s)
            except ModelUnavailable as error:
                return self._fall_back(source, index, model, error)
        name = f"model {model[:12]} ({trained.card.architecture})" if trained else "the ring-down"
        return self._use(source, index, trained, f"Warnings come from {name}.")

    def push(
        self, source: ChannelSource, index: int, detection: Detection, models: Models, lookahead: int
    ) -> list[Message]:
        """Note the warnings for scoring, and return those of the predictor in use.

        The detection's traces start at `index`. A warning is dated `lookahead` samples after its own index, at the
        newest sample that the cleaner had seen.
        """
        outputs: list[Message] = []
        warnings = detection.warnings
        self.board.add_warnings(RING_DOWN_MODEL, warnings, lookahead)
        trained = self.trained
        if trained:
            try:
                warnings = trained.push(index, detection.traces, models.load(trained.digest), source.fs)
                self.board.add_warnings(trained.digest, warnings, lookahead)
            except ModelUnavailable as error:
                outputs.append(self._fall_back(source, index, trained.digest, error))
        for warned_at, score in warnings:
            if warned_at + lookahead > self.newest:  # a lookahead that shrinks must not turn time back
                self.newest = warned_at + lookahead
                warning = BurstWarning(
                    patient=source.recording.patient,
                    recording=source.recording.recording,
                    channel=source.channel,
                    time=source.time_of(self.newest),
                    model=self.model,
                    score=score,
                )
                outputs.append(warning)
        return outputs

    def settle(self, detector: BurstDetector) -> None:
        self.board.add_onset(detector.open_onset)
        self.board.settle(detector.known_until, detector.fs)

    def interrupt(self, detector: BurstDetector) -> None:
        self.settle(detector)
        self.board.discard_pending()
        if self.trained:
            self.trained.interrupt()

    def _fall_back(self, source: ChannelSource, index: int, digest: str, error: ModelUnavailable) -> BurstModelStatus:
        text = f"Warnings come from the ring-down, because model {digest[:12]} cannot be used: {str(error)[:300]}."
        return self._use(source, index, None, text, refused=digest)

    def _use(
        self, source: ChannelSource, index: int, trained: ModelPredictor | None, text: str, refused: str | None = None
    ) -> BurstModelStatus:
        self.trained = trained
        self.board.set_model(self.model)
        return BurstModelStatus(
            **source.labels, time=source.time_of(index), model=self.model, refused=refused, text=text
        )
