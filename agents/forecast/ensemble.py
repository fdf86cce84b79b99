"""The models of one channel and period: each forecasts, each is scored, and the record decides the blend."""

import logging
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from betabus.agents.base import STARTER_MODEL, Models, ModelUnavailable
from betabus.agents.forecast.history import LOG_LIMIT, DaySummary
from betabus.agents.forecast.networks import network_forecast, read_card
from betabus.methods.arrays import Floats
from betabus.methods.forecasting.ensemble_weights import EnsembleWeights
from betabus.methods.forecasting.online_regression import OnlineForecaster, online_features
from betabus.methods.forecasting.recent_days import HORIZONS, RecentDays, persistence, simple_rule
from betabus.schemas.forecasts import Architecture

log = logging.getLogger(__name__)

PERSISTENCE, SIMPLE_RULE, ONLINE, PUBLISHED = "persistence", "simple-rule", "online", "published"
STARTER = "transformer-starter"
# The weights before there is a record, chosen on simulated patients' first months. There the starter did better still
# with more, but it has learnt from the same simulator. The models with little are rarely the best, and must earn more.
PRIORS = {
    PERSISTENCE: 0.03,
    SIMPLE_RULE: 0.1,
    ONLINE: 1.0,
    STARTER: 2.0,
    "transformer-compact": 2.0,
    "transformer-paper": 0.1,
}


@dataclass
class IssuedForecasts:
    """One issue day's forecasts, each horizons × 19, kept until the last of them comes due."""

    day: date
    features: Floats
    scale: float
    forecasts: dict[str, Floats]
    weights: dict[str, Floats] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    intervals: dict[int, tuple[float, float]] = field(default_factory=dict)


@dataclass
class ForecastEnsemble:
    online: OnlineForecaster = field(default_factory=OnlineForecaster)
    weights: EnsembleWeights = field(default_factory=EnsembleWeights)
    trained: dict[Architecture, str] = field(default_factory=dict)  # digests
    issued: list[IssuedForecasts] = field(default_factory=list)

    def score_and_learn(self, today: DaySummary, comparable: set[date]) -> list[tuple[int, IssuedForecasts]]:
        """Score the forecasts made for today, and only then learn from it. Returns them with their horizons."""
        self.issued = [
            each for each in self.issued if each.day in comparable and (today.day - each.day).days <= HORIZONS[-1]
        ]
        due = [((today.day - each.day).days, each) for each in self.issued]
        for horizon, past in due:
            models = list(past.forecasts)
            misses = today.quantiles - np.array([each[horizon - 1] for each in past.forecasts.values()])
            errors = np.abs(misses).sum(axis=1) / misses.shape[1]
            self.weights.record(horizon, dict(zip(models, errors.tolist(), strict=True)), SIMPLE_RULE)
            self.online.learn(past.features, horizon, misses[models.index(SIMPLE_RULE)], past.scale)
        return due

    def predict(self, days: list[DaySummary], recent: RecentDays, models: Models) -> IssuedForecasts:
        """Forecast the next six days with every model, and blend them by their records."""
        features, base = online_features(recent), simple_rule(recent)
        online = base + self.online.corrections(features)
        forecasts = {PERSISTENCE: persistence(recent), SIMPLE_RULE: base, ONLINE: online}
        new = IssuedForecasts(days[-1].day, features, recent.scale, forecasts)
        self._add_networks(new, days, recent, models)

        for model, forecast in forecasts.items():
            forecasts[model] = np.sort(forecast).clip(-LOG_LIMIT, LOG_LIMIT)
            self.weights.enter(model, level_with=SIMPLE_RULE)
        weights = self.weights.earned({model: PRIORS[model] for model in forecasts})
        new.weights = dict(zip(forecasts, weights, strict=True))
        forecasts[PUBLISHED] = np.einsum("mh,mhq->hq", weights, np.array(list(forecasts.values())))
        self.weights.enter(PUBLISHED, level_with=SIMPLE_RULE)
        self.issued.append(new)
        return new

    def _add_networks(self, new: IssuedForecasts, days: list[DaySummary], recent: RecentDays, models: Models) -> None:
        networks = {STARTER: STARTER_MODEL} | {f"transformer-{kind}": digest for kind, digest in self.trained.items()}
        for name, digest in networks.items():
            try:
                model = models.load(digest)
                card = read_card(model)
                if card.last_day is None or card.last_day <= new.day:  # else it has seen the days it would forecast
                    new.forecasts[name] = network_forecast(model.run, card, days, recent)
                    new.digests[name] = model.digest
            except ModelUnavailable as error:
                new.warnings.append(f"{name} ({digest[:12]}) is left out, because {error}")
                if not self.issued or new.warnings[-1] not in self.issued[-1].warnings:
                    log.warning("Warning: %s", new.warnings[-1])
