"""Define the messages on the bus. The names exported here are part of betabus's public Python API."""

from betabus.schemas.base import Message
from betabus.schemas.burst_warnings import (
    ActivateBurstModel,
    BurstModelStatus,
    BurstQuality,
    BurstWarning,
    WarningScores,
)
from betabus.schemas.bursts import Burst, BurstSettings, Calibration, Envelope
from betabus.schemas.cleaning import CleaningSettings, Removed, StimulationChange
from betabus.schemas.codec import decode, encode
from betabus.schemas.contacts import ContactSettings, DeviceVerdict, LeadSurvey, PairSpectrum, Ranking, TreeRule
from betabus.schemas.dead_letters import DeadLetter
from betabus.schemas.errors import UnusableMessage
from betabus.schemas.events import PatientEvent, Snapshot
from betabus.schemas.forecasts import Alert, Forecast, ForecastSettings, Thresholds
from betabus.schemas.lfp import (
    CleanedChunk,
    Gap,
    LfpChunk,
    RecordingEnd,
    RecordingInfo,
    RecordingStart,
    SignalSettings,
    StimulatorLog,
    StreamSetting,
)
from betabus.schemas.monitoring import (
    Configure,
    DeviceBinding,
    ForecastModelActivation,
    Retraction,
    UploadBlock,
    UploadManifest,
    Visit,
)
from betabus.schemas.power import DayDigest, Histogram, HistogramSettings, PowerValues
from betabus.schemas.search import (
    Dose,
    Effect,
    EntryUndo,
    Leader,
    SearchOpen,
    SideEffect,
    Suggestion,
    Trial,
    TrialEnd,
    TrialStart,
)
from betabus.schemas.search_plan import Bounds, Contact, SearchPlan, StimSetting
from betabus.schemas.spectra import Spectrum, SpectrumSettings
from betabus.schemas.status import Measured, Status
from betabus.schemas.therapy import DeviceReadout, Impedance, TherapyHistory, TherapyPeriod
from betabus.schemas.topics import Topic
from betabus.schemas.window import ActivateWindowModel, ContactFeatures

__all__ = [
    "ActivateBurstModel",
    "ActivateWindowModel",
    "Alert",
    "Bounds",
    "Burst",
    "BurstModelStatus",
    "BurstQuality",
    "BurstSettings",
    "BurstWarning",
    "Calibration",
    "CleanedChunk",
    "CleaningSettings",
    "Configure",
    "Contact",
    "ContactFeatures",
    "ContactSettings",
    "DayDigest",
    "DeadLetter",
    "DeviceBinding",
    "DeviceReadout",
    "DeviceVerdict",
    "Dose",
    "Effect",
    "EntryUndo",
    "Envelope",
    "Forecast",
    "ForecastModelActivation",
    "ForecastSettings",
    "Gap",
    "Histogram",
    "HistogramSettings",
    "Impedance",
    "LeadSurvey",
    "Leader",
    "LfpChunk",
    "Measured",
    "Message",
    "PairSpectrum",
    "PatientEvent",
    "PowerValues",
    "Ranking",
    "RecordingEnd",
    "RecordingInfo",
    "RecordingStart",
    "Removed",
    "Retraction",
    "SearchOpen",
    "SearchPlan",
    "SideEffect",
    "SignalSettings",
    "Snapshot",
    "Spectrum",
    "SpectrumSettings",
    "Status",
    "StimSetting",
    "StimulationChange",
    "StimulatorLog",
    "StreamSetting",
    "Suggestion",
    "TherapyHistory",
    "TherapyPeriod",
    "Thresholds",
    "Topic",
    "TreeRule",
    "Trial",
    "TrialEnd",
    "TrialStart",
    "UnusableMessage",
    "UploadBlock",
    "UploadManifest",
    "Visit",
    "WarningScores",
    "decode",
    "encode",
]
