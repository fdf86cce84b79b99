"""Use betabus from Python. These names, and the messages in `betabus.schemas`, are the public API."""

from betabus.api.adaptive import advise_setup, what_if
from betabus.api.analysis import analyze, power_frame, signal_frame, to_frame
from betabus.api.broker import publish, subscribe
from betabus.api.bursts import detect_bursts
from betabus.api.charts import figures
from betabus.api.cleaning import clean
from betabus.api.contacts import rank_contacts
from betabus.api.contents import from_mne, from_power, from_samples, read
from betabus.api.home import backtest, forecast, status
from betabus.api.periods import compare_periods
from betabus.api.simulation import simulate_patient, simulate_signal
from betabus.bridges.live import LiveRecording
from betabus.replay.contents import Contents
from betabus.schemas.errors import InputError

__all__ = [
    "Contents",
    "InputError",
    "LiveRecording",
    "advise_setup",
    "analyze",
    "backtest",
    "clean",
    "compare_periods",
    "detect_bursts",
    "figures",
    "forecast",
    "from_mne",
    "from_power",
    "from_samples",
    "power_frame",
    "publish",
    "rank_contacts",
    "read",
    "signal_frame",
    "simulate_patient",
    "simulate_signal",
    "status",
    "subscribe",
    "to_frame",
    "what_if",
]
