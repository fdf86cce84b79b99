"""Spell dates, contacts and settings as a Percept's report does."""

from datetime import UTC, datetime
from typing import Any

from betabus.methods.monitoring.controllers import DualThreshold
from betabus.replay.contact_names import NUMBER_WORDS, SECOND_LEAD
from betabus.replay.readers.percept.programs import FACTORY_THRESHOLDS
from betabus.replay.simulation.example import story
from betabus.replay.simulation.example.signals import Pair

Json = dict[str, Any]

GROUP = "GroupIdDef.GROUP_A"
CASE = "ElectrodeDef.Case"
AVERAGING_MS = 3000


def date_text(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def hemisphere(side: story.Side) -> str:
    return f"HemisphereLocationDef.{side.name}"


def electrode(side: story.Side, contact: int) -> str:
    """Name a contact. The device numbers those of the right lead from 8."""
    first = 0 if side is story.LEFT else SECOND_LEAD
    return f"ElectrodeDef.FourElectrodes_{first + contact}"


def channel_name(side: story.Side, pair: Pair) -> str:
    """Name a signal, as in `ZERO_TWO_LEFT`."""
    return f"{NUMBER_WORDS[pair[0]]}_{NUMBER_WORDS[pair[1]]}_{side.name}".upper()


def sensing_electrodes(pair: Pair) -> str:
    return "SensingElectrodeConfigDef." + f"{NUMBER_WORDS[pair[0]]}_AND_{NUMBER_WORDS[pair[1]]}".upper()


def leads() -> list[Json]:
    """Describe two leads of four rings in the subthalamic nuclei."""
    lead = {"Model": "LeadModelDef.LEAD_3389", "LeadLocation": "LeadLocationDef.Stn"}
    return [{"Hemisphere": hemisphere(side), **lead} for side in story.SIDES]


def groups(*, after_first_visit: bool) -> list[Json]:
    """Describe the patient's one group, with each side's therapy."""
    channels = []
    for side in story.SIDES:
        therapy = side.later_therapy if after_first_visit else story.CONTINUOUS
        channels.append(_sensing_channel(side, therapy))
    settings = {"RateInHertz": story.RATE_HZ, "SensingChannel": channels}
    return [{"GroupId": GROUP, "GroupName": "", "ActiveGroup": True, "ProgramSettings": settings}]


def _sensing_channel(side: story.Side, therapy: story.Therapy) -> Json:
    cathode = electrode(side, story.STIMULATING_CONTACT)
    channel = {
        "HemisphereLocation": hemisphere(side),
        "ElectrodeState": [
            {"Electrode": cathode, "ElectrodeStateResult": "ElectrodeStateDef.Negative"},
            {"Electrode": CASE, "ElectrodeStateResult": "ElectrodeStateDef.Positive"},
        ],
        "PulseWidthInMicroSecond": story.PULSE_WIDTH_US,
        "BrainSensingStatus": "SensingStatusDef.ENABLED",
        "Channel": sensing_electrodes(story.SENSING_PAIR),
        "LowerLfpThreshold": FACTORY_THRESHOLDS[0],
        "UpperLfpThreshold": FACTORY_THRESHOLDS[1],
        "SuspendAmplitudeInMilliAmps": story.CONTINUOUS.amplitude_ma,
        "SensingSetup": {"FrequencyInHertz": side.beta_hz, "AveragingDurationInMilliSeconds": AVERAGING_MS},
        "AdaptiveTherapyStatus": "ADBSStatusDef.NOT_CONFIGURED",
    }
    if isinstance(therapy, DualThreshold):
        channel |= {
            "AdaptiveTherapyStatus": "ADBSStatusDef.RUNNING",
            "Mode": "AdaptiveModeDef.DUAL_THRESHOLD_DIRECT",
            "LowerLfpThreshold": therapy.beta_min,
            "UpperLfpThreshold": therapy.beta_max,
            "LowerLimitInMilliAmps": therapy.amplitude_min_ma,
            "UpperLimitInMilliAmps": therapy.amplitude_max_ma,
        }
    return channel
