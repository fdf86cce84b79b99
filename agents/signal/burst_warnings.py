"""Publish the warnings of a channel's predictor, which is the ring-down, or a trained model while one can be used."""

from dataclasses import dataclass, field

from betabus.agents.base import Models, ModelUnavailable
from betabus.agents.signal.burst_model import BurstCard, ModelPredictor
from betabus.agents.signal.burst_quality import WarningScorer
from betabus.agents.signal.source import ChannelSource
from betabus.methods.bursts.detector import BurstDetector, Detection
from betabus.schemas import BurstModelStatus, BurstWarning, Message
from betabus.schemas.burst_warnings import RING_DOWN_MODEL

SHOWN_DIGEST_LENGTH = 12  # characters
SHOWN_ERROR_LENGTH = 300


@dataclass
class WarningStage:
    """A `WarningStage` holds a channel's trained predictor, if it has one, and the scores of its warnings."""

    trained: ModelPredictor | None = None
    board: WarningScorer = field(default_factory=WarningScorer)
    newest: int = -1  # the last sample that the newest warning used

    @property
    def model(self) -> str:
        """Return the name of the predictor in use."""
        return self.trained.digest if self.trained else RING_DOWN_MODEL

    def switch(self, source: ChannelSource, index: int, model: str, beta_hz: float, models: Models) -> BurstModelStatus:
        """Change to another predictor at `index`. If a trained one cannot be used, the ring-down takes over."""
        if model == RING_DOWN_MODEL:
            return self._use(source, index, None, "Warnings come from the ring-down.")
        settings = source.recording.settings.bursts
        try:
            card = BurstCard.from_model(models.load(model))
            card.check_compatible(source.fs, beta_hz, settings.percentile, settings.warning_lead_s)
        except ModelUnavailable as error:
            return self._fall_back(source, index, model, error)
        text = f"Warnings come from model {model[:SHOWN_DIGEST_LENGTH]} ({card.architecture})."
        return self._use(source, index, ModelPredictor(model, card), text)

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
        """Score the warnings whose outcome the detector knows by now."""
        self.board.add_onset(detector.open_onset)
        self.board.settle(detector.known_until, detector.fs)

    def interrupt(self, detector: BurstDetector) -> None:
        """Score what can be scored before a gap, and forget the rest."""
        self.settle(detector)
        self.board.discard_pending()
        if self.trained:
            self.trained.interrupt()

    def _fall_back(self, source: ChannelSource, index: int, digest: str, error: ModelUnavailable) -> BurstModelStatus:
        name = digest[:SHOWN_DIGEST_LENGTH]
        cause = str(error)[:SHOWN_ERROR_LENGTH]
        text = f"Warnings come from the ring-down, because model {name} cannot be used: {cause}."
        return self._use(source, index, None, text, refused=digest)

    def _use(
        self, source: ChannelSource, index: int, trained: ModelPredictor | None, text: str, refused: str | None = None
    ) -> BurstModelStatus:
        self.trained = trained
        self.board.set_model(self.model)
        return BurstModelStatus(
            **source.labels, time=source.time_of(index), model=self.model, refused=refused, text=text
        )
