"""Turn what a device's file says about a recording into messages."""

import math
from collections.abc import Iterator

from betabus.replay.contents import Recording
from betabus.schemas import BurstSettings, RecordingInfo, StimulatorLog
from betabus.schemas.lfp import MAX_LOGGED_VALUES, RecordingKind

# By the section of a Percept report.
KINDS: dict[str | None, RecordingKind] = {
    "BrainSenseTimeDomain": "stream",
    "IndefiniteStreaming": "stream",
    "LfpMontageTimeDomain": "survey",
    "BrainSenseSurveysTimeDomain": "survey",
    "SenseChannelTests": "signal-test",
    "CalibrationTests": "calibration-test",
}


def recording_info(
    recording: Recording, *, patient: str, name: str, timezone: str | None, bursts: BurstSettings
) -> Iterator[RecordingInfo]:
    """Describe each channel, if the file says what kind of recording this is."""
    kind = KINDS.get(recording.section)
    if kind is None:
        return
    for channel in recording.channels:
        yield RecordingInfo(
            patient=patient,
            recording=name,
            channel=channel,
            time=recording.start_s,
            duration=recording.duration_s,
            kind=kind,
            timezone=timezone,
            bursts=bursts,
            stimulator=_stimulator_log(recording, channel),
        )


def _stimulator_log(recording: Recording, channel: str) -> StimulatorLog | None:
    """Return what the stimulator streamed beside this channel, thinned out to fit one message."""
    stream = recording.power_streams.get(channel)
    if stream is None:
        return None
    kept = slice(None, None, math.ceil(len(stream.times_s) / MAX_LOGGED_VALUES))
    return StimulatorLog(
        offsets_s=stream.times_s[kept].round(3).tolist(),
        stim_ma=[ma if 0 <= ma < math.inf else None for ma in stream.stim_ma[kept].tolist()],
        power=stream.values[kept].tolist(),
        setting=stream.setting,
    )
