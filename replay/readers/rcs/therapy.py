"""Turn a Summit RC+S's logs into a therapy history for each channel of its recordings."""

from msgspec.structs import replace

from betabus.replay.contents import Recording
from betabus.replay.readers.json_tree import JsonNode
from betabus.replay.readers.rcs.device_state import ADAPTIVE_STATES, DeviceState, follow
from betabus.replay.therapy_messages import therapy_histories
from betabus.schemas import TherapyHistory, TherapyPeriod
from betabus.schemas.base import LATEST_TIME_S
from betabus.schemas.therapy import Mode

CASE = 16  # its place among a program's electrodes
CATHODE = 0
HOLD_MA = 25.5  # an adaptive state with this amplitude keeps the one before
MAX_CONTACTS_LENGTH = 128


def read_therapy(changes: list[tuple[float, JsonNode]], recordings: list[Recording]) -> list[TherapyHistory]:
    """Describe the active group for every channel, with that channel's own sensing pair."""
    if not (changes and recordings):
        return []
    channels: set[str] = set()
    for recording in recordings:
        channels.update(recording.channels)
    first_s = max(min(recording.start_s for recording in recordings), 0.0)
    last_s = max(recording.start_s + recording.duration_s for recording in recordings)
    read_at_s = min(max(last_s, changes[-1][0]), LATEST_TIME_S)

    histories = []
    for channel in sorted(channels):
        periods = [_period(time_s, state, int(channel.removeprefix("key"))) for time_s, state in follow(changes)]
        # Logs begin with what the device is asked for on connecting, so the start of it says too little.
        periods = [period for period in periods if period.group or period.sensing_pair]
        if periods:
            periods[0] = replace(periods[0], since=min(periods[0].since, first_s))
        histories += therapy_histories(channel, read_at_s, periods)
    return histories


def _period(time_s: float, state: DeviceState, key: int) -> TherapyPeriod:
    sensing_pair = state.sensing_pair(key)
    if state.group is None:
        return TherapyPeriod(since=time_s, sensing_pair=sensing_pair)
    programs = state.enabled_programs
    amplitudes_ma = [program["amplitudeinmilliamps"].number for program in programs]
    delivers_nothing = bool(programs) and all(ma == 0 for ma in amplitudes_ma) and not state.is_adaptive
    # Of interleaved programs, the first that delivers anything gives the numbers.
    delivering = [program for program in programs if program["amplitudeinmilliamps"].positive]
    first = next(iter(delivering + programs), JsonNode())
    targets_ma = []
    if state.is_adaptive:
        targets_ma = _adaptive_amplitudes_ma(state)
    return TherapyPeriod(
        since=time_s,
        mode=_mode(state),
        delivery="running" if state.is_on and not delivers_nothing else "off",
        group=state.group,
        amplitude_min_ma=min(targets_ma, default=None),
        amplitude_max_ma=max(targets_ma, default=None),
        amplitude_ma=0.0 if delivers_nothing else first["amplitudeinmilliamps"].positive,
        contacts=" / ".join(filter(None, map(_contacts, programs)))[:MAX_CONTACTS_LENGTH] or None,
        rate_hz=state.rate_hz,
        pulse_width_us=first["pulsewidthinmicroseconds"].positive,
        sensing_pair=sensing_pair,
    )


def _mode(state: DeviceState) -> Mode:
    """Tell the mode by the first detector. Its thresholds are in its own unit, so they are not passed on."""
    if not state.is_adaptive:
        return "continuous"
    thresholds = JsonNode(state.detector)["biasterm"].numbers
    if thresholds.shape != (2,):
        return "unknown"
    return "dual" if thresholds[0] < thresholds[1] else "single"


def _adaptive_amplitudes_ma(state: DeviceState) -> list[float]:
    """Return the first program's target amplitude in each valid adaptive state."""
    targets = [JsonNode(state.adaptive_config)[f"state{number}"] for number in ADAPTIVE_STATES]
    amplitudes_ma = [target["prog0AmpInMilliamps"].number for target in targets if target["isValid"].value]
    return [ma for ma in amplitudes_ma if ma is not None and 0 <= ma < HOLD_MA]


def _contacts(program: JsonNode) -> str:
    active = []
    for number, electrode in enumerate(program["electrodes"]["electrodes"].each()):
        if electrode["isOff"].value is False:
            name = "C" if number == CASE else str(number)
            polarity = "-" if electrode["electrodeType"].number == CATHODE else "+"
            active.append(name + polarity)
    return " ".join(active)
