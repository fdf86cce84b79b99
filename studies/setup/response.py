"""Measure how a side's beta responds to the amplitude, in the band that would be sensed."""

from collections.abc import Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from betabus.methods.titration.intervals import Estimate
from betabus.methods.titration.levels import Titration
from betabus.replay.features.titrations import VISIT_PAUSE_S, CleanedSignal, compare_streams
from betabus.schemas import RecordingInfo, StreamSetting


@dataclass(frozen=True)
class AmplitudeResponse:
    """An `AmplitudeResponse` gives the band's power at two or more held amplitudes, the lowest first."""

    time_s: float
    setting: StreamSetting
    titration: Titration  # its levels also have the device's own power, with any ECG, at `setting.sensing_hz`
    amplitudes_ma: list[float]
    beta: list[Estimate]  # in µV², with the ECG removed

    @property
    def span_ma(self) -> float:
        return self.amplitudes_ma[-1] - self.amplitudes_ma[0]


def amplitude_response(
    streams: Sequence[RecordingInfo], signals: dict[str, CleanedSignal], sensing_hz: float | None
) -> AmplitudeResponse | None:
    """Return the widest comparison of amplitudes at the last visit that has one. The streams are of one pair."""
    if sensing_hz is not None:
        streams = [replace(info, bursts=replace(info.bursts, beta_hz=sensing_hz)) for info in streams]
    responses = []
    for comparison in compare_streams(streams, signals):
        levels = comparison.titration.levels
        beta = [level.beta for level in levels if level.beta]
        if len(beta) == len(levels) > 1:
            amplitudes_ma = [level.amplitude_ma for level in levels]
            time_s = comparison.streams[0].time
            responses.append(AmplitudeResponse(time_s, comparison.setting, comparison.titration, amplitudes_ma, beta))
    last_s = max((response.time_s for response in responses), default=0.0)
    of_last_visit = [response for response in responses if last_s - response.time_s <= VISIT_PAUSE_S]
    return max(of_last_visit, key=lambda response: response.span_ma, default=None)
