"""Export home monitoring as gauges. They are read off the agents' state, so a restart or a rebalance loses none."""

import statistics
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime
from typing import NamedTuple, Self, get_args

import msgspec
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from betabus.agents.base import Agent
from betabus.agents.forecast.agent import ForecastAgent
from betabus.agents.forecast.channel import Channel
from betabus.agents.forecast.ensemble import PERSISTENCE, PUBLISHED
from betabus.agents.histogram.agent import HistogramAgent
from betabus.methods.units import DAY_S
from betabus.schemas import Topic
from betabus.schemas.forecasts import ForecastPeriod
from betabus.schemas.status import State
from betabus.streams.clinic.findings import FINDING_STATES
from betabus.streams.config import Monitoring
from betabus.streams.metrics.silence import Expectations
from betabus.streams.topology import Stage

SHOWN_HORIZONS = (1, 3, 6)

Samples = Iterable[tuple[tuple[str, ...], float]]


class Watched(NamedTuple):
    """A `Watched` holds what the gauges show of one channel of the forecast agent. Checkpoints store it."""

    state: State | None  # None for a channel that is not monitored at home
    day: date | None  # the last one judged
    open_alerts: int
    shares_outside: dict[str, float]  # of that day, by side
    error_ratios: dict[tuple[str, int], float]  # by model and horizon
    has_unusable_model: bool

    @classmethod
    def of(cls, channel: Channel, period: ForecastPeriod) -> Self:
        status = channel.announcer.status
        if status is None:
            return cls(None, None, 0, {}, {}, False)
        shares: dict[str, float] = {}
        if status.newest_shares:
            shares = dict(zip(("below", "above"), status.newest_shares, strict=True))
        track = channel.tracks.get(period)
        if not track or not track.ensemble.issued:
            return cls(status.state, status.day, len(status.open_alerts), shares, {}, False)
        ratios = {}
        for horizon in SHOWN_HORIZONS:
            for model, ratio in track.ensemble.weights.ratios(horizon, PERSISTENCE).items():
                if model != PERSISTENCE:
                    ratios[model, horizon] = ratio
        has_unusable_model = bool(track.ensemble.issued[-1].warnings)
        return cls(status.state, status.day, len(status.open_alerts), shares, ratios, has_unusable_model)


class PatientCollector(Collector):
    """A `PatientCollector` keeps each home patient's figures. The server's thread calls `collect`.

    The totals count every patient who is not discharged, whether or not their own series are shown.
    """

    def __init__(self, settings: Monitoring) -> None:
        self._settings = settings
        self._expected = Expectations(settings.silent_after_days)
        self._newest: dict[str, dict[str, tuple[float, float]]] = {}  # time and value, by patient and channel
        self._watched: dict[str, dict[str, Watched]] = {}

    def read(self, patient: str, agent: Agent) -> None:
        """Take the patient's figures from their histogram or forecast agent."""
        if isinstance(agent, HistogramAgent):
            newest = {name: channel.newest() for name, channel in agent.channels.items()}
            self._newest[patient] = {name: value for name, value in newest.items() if value}
        elif isinstance(agent, ForecastAgent):
            period = agent.settings.alert_period
            self._watched[patient] = {name: Watched.of(channel, period) for name, channel in agent.channels.items()}

    def dump(self, stage: Stage, patient: str) -> bytes:
        """Encode what `read` has taken from the patient's agent of this stage, for their checkpoint."""
        if stage.source is Topic.POWER:
            return msgspec.msgpack.encode(self._newest.get(patient, {}))
        if stage.source is Topic.HISTOGRAMS:
            return msgspec.msgpack.encode(self._watched.get(patient, {}))
        return b""

    def load(self, stage: Stage, patient: str, dumped: bytes) -> bool:
        """Show what `dump` encoded. Return False if that has another release's shape, so the agent must be read."""
        try:
            if stage.source is Topic.POWER:
                self._newest[patient] = msgspec.msgpack.decode(dumped, type=dict[str, tuple[float, float]])
            elif stage.source is Topic.HISTOGRAMS:
                self._watched[patient] = msgspec.msgpack.decode(dumped, type=dict[str, Watched])
        except msgspec.DecodeError:
            return False
        return True

    def forget(self, stage: Stage, patient: str) -> None:
        if stage.source is Topic.POWER:
            self._newest.pop(patient, None)
        elif stage.source is Topic.HISTOGRAMS:
            self._watched.pop(patient, None)

    def clear(self) -> None:
        self._newest = {}
        self._watched = {}

    def collect(self) -> Iterator[Metric]:
        self._expected.refresh()
        ages_s: dict[str, float] = {}
        values: dict[tuple[str, str], float] = {}
        watched: dict[tuple[str, str], Watched] = {}
        for patient, newest in self._newest.copy().items():
            if newest and not self._expected.is_discharged(patient):
                ages_s[patient] = time.time() - max(time_s for time_s, _ in newest.values())
                values |= {(patient, name): value for name, (_, value) in newest.items()}
        for patient, channels in self._watched.copy().items():
            if not self._expected.is_discharged(patient):
                watched |= {(patient, name): channel for name, channel in channels.items()}
        yield from self._totals(ages_s, watched)
        if self._settings.patient_series:
            yield from self._patient_series(ages_s, values, watched)

    def _totals(self, ages_s: dict[str, float], channels: dict[tuple[str, str], Watched]) -> Iterator[Metric]:
        watched = channels.values()
        silent = len(self._silent_patients(ages_s))
        ratios = defaultdict(list)
        for channel in watched:
            for (model, horizon), ratio in channel.error_ratios.items():
                ratios[model, str(horizon)].append(ratio)
        yield _total("patients", "Patients who have sent power values.", len(ages_s))
        yield _total("silent_patients", "Patients whose next upload is overdue.", silent)
        states = Counter(channel.state for channel in watched)
        by_state = (((state,), states[state]) for state in get_args(State))
        yield _gauge("channels", "Home channels, by the state of their status.", ("state",), by_state)
        silent_channels = sum(self._is_silent(patient, channel) for (patient, _), channel in channels.items())
        yield _total("silent_channels", "Channels whose last judged day is too long ago.", silent_channels)
        yield _total("open_alerts", "Drift episodes that are open.", sum(channel.open_alerts for channel in watched))
        unusable = sum(channel.has_unusable_model for channel in watched)
        yield _total("forecast_models_unusable", "Channels whose last forecast had to leave a model out.", unusable)
        yield _gauge(
            "forecast_error_ratio",
            "Recent error over that of persistence: the median of the channels.",
            ("model", "horizon"),
            ((labels, statistics.median(values)) for labels, values in ratios.items()),
        )

    def _patient_series(
        self, ages_s: dict[str, float], values: dict[tuple[str, str], float], watched: dict[tuple[str, str], Watched]
    ) -> Iterator[Metric]:
        """Yield the series of single patients and channels. Over the cap, those who need attention are shown."""
        cap = self._settings.max_channels
        silent = self._silent_patients(ages_s)

        def priority(key: tuple[str, str]) -> tuple[int, tuple[str, str]]:
            return self._urgency(key[0], watched.get(key), is_patient_silent=key[0] in silent), key

        channels = sorted({*values, *watched}, key=priority)
        shown = [(key, watched[key]) for key in channels[:cap] if key in watched]
        patients = sorted(ages_s, key=lambda patient: (patient not in silent, patient))[:cap]
        named = ("patient", "channel")
        yield _total("metrics_hidden_channels", "Home channels over max_channels.", len(channels[cap:]))
        yield _gauge(
            "patient_data_age_seconds",
            "Time since the newest power value was measured.",
            ("patient",),
            (((patient,), ages_s[patient]) for patient in patients),
        )
        yield _gauge(
            "patient_silent",
            "1 if that is longer than the upload interval and silent_after_days.",
            ("patient",),
            (((patient,), patient in silent) for patient in patients),
        )
        yield _gauge(
            "patient_beta",
            "The newest power value, in the input's unit.",
            named,
            ((key, values[key]) for key in channels[:cap] if key in values),
        )
        yield from self._statuses(shown)
        yield from self._findings(shown)

    def _findings(self, shown: list[tuple[tuple[str, str], Watched]]) -> Iterator[Metric]:
        named = ("patient", "channel")
        open_alerts = []
        shares_outside = []
        error_ratios = []
        for key, channel in shown:
            open_alerts.append((key, channel.open_alerts))
            for side, share in channel.shares_outside.items():
                shares_outside.append(((*key, side), share))
            for (model, horizon), ratio in channel.error_ratios.items():
                if model == PUBLISHED:
                    error_ratios.append(((*key, str(horizon)), ratio))
        yield _gauge("patient_open_alerts", "Open drift episodes.", named, open_alerts)
        yield _gauge(
            "patient_time_outside_ratio",
            "Share of the last judged day that was beyond a threshold.",
            (*named, "side"),
            shares_outside,
        )
        yield _gauge(
            "patient_forecast_error_ratio",
            "The published forecast's recent error over that of persistence.",
            (*named, "horizon"),
            error_ratios,
        )

    def _statuses(self, shown: list[tuple[tuple[str, str], Watched]]) -> Iterator[Metric]:
        named = ("patient", "channel")
        yield _gauge(
            "patient_state",
            "1 for the state of the channel's status.",
            (*named, "state"),
            (((*key, channel.state), 1) for key, channel in shown if channel.state),
        )
        today = datetime.now(UTC).date()
        yield _gauge(
            "patient_status_age_seconds",
            "Time since the channel's last judged day, in whole days.",
            named,
            ((key, (today - channel.day).days * DAY_S) for key, channel in shown if channel.day),
        )
        yield _gauge(
            "patient_channel_silent",
            "1 if a newer day is overdue, or the patient's record has gone on without the channel.",
            named,
            ((key, self._is_silent(key[0], channel)) for key, channel in shown if channel.state),
        )

    def _silent_patients(self, ages_s: dict[str, float]) -> set[str]:
        return {patient for patient, age_s in ages_s.items() if self._expected.is_overdue(patient, age_s / DAY_S)}

    def _is_silent(self, patient: str, channel: Watched) -> bool:
        """Tell whether the last judged day is too old, by the clock or beside the patient's other channels."""
        if channel.day is None or not self._expected.is_active(patient):
            return False
        age_days = (datetime.now(UTC).date() - channel.day).days
        return channel.state == "no-data" or self._expected.is_overdue(patient, age_days)

    def _urgency(self, patient: str, channel: Watched | None, is_patient_silent: bool) -> int:
        """Order channels for the cap: findings, then silent ones, then those not known to be well, then the rest."""
        if channel and (channel.state in FINDING_STATES or channel.open_alerts):
            return 0
        if is_patient_silent or (channel and self._is_silent(patient, channel)):
            return 1
        if channel and channel.state not in (None, "ok"):
            return 2
        return 3


def _total(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"betabus_{name}", meaning, value=value)


def _gauge(name: str, meaning: str, labels: tuple[str, ...], samples: Samples) -> Metric:
    family = GaugeMetricFamily(f"betabus_{name}", meaning, labels=labels)
    for label_values, value in samples:
        family.add_metric(label_values, float(value))
    return family
