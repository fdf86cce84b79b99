"""Run the forecasting models of one channel and period, score each, and blend them by their recent errors."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from betabus.agents.base import STARTER_MODEL, Models, ModelUnavailable
from betabus.agents.forecast.history import LOG_LIMIT, DaySummary
from betabus.agents.forecast.issued import Blend, DueForecasts, IssuedForecasts
from betabus.agents.forecast.networks import network_forecast, read_card
from betabus.methods.arrays import Floats
from betabus.methods.forecasting.ensemble_weights import EnsembleWeights
from betabus.methods.forecasting.online_regression import OnlineForecaster, online_features
from betabus.methods.forecasting.recent_days import HORIZONS, RecentDays, persistence, simple_rule
from betabus.schemas.forecasts import Architecture

log = logging.getLogger(__name__)

PERSISTENCE = "persistence"
SIMPLE_RULE = "simple-rule"
ONLINE = "online"
PUBLISHED = "published"  # the blend, which is scored like a model
STARTER = "transformer-starter"
# The weights before there is a record, chosen on simulated patients' first months. More weight on the starter scored
# better still, but it was trained on the same simulator. The models with small weights are rarely the best.
PRIORS = {
    PERSISTENCE: 0.03,
    SIMPLE_RULE: 0.1,
    ONLINE: 1.0,
    STARTER: 2.0,
    "transformer-compact": 2.0,
    "transformer-paper": 0.1,
}


@dataclass
class ForecastEnsemble:
    """A `ForecastEnsemble` holds the models' state, their errors, and the forecasts that have yet to be scored."""

    online: OnlineForecaster = field(default_factory=OnlineForecaster)
    weights: EnsembleWeights = field(default_factory=EnsembleWeights)
    trained: dict[Architecture, str] = field(default_factory=dict)  # the patient's own networks, by their digests
    issued: list[IssuedForecasts] = field(default_factory=list)

    def score_and_learn(self, today: DaySummary, comparable: set[date]) -> list[DueForecasts]:
        """Score the forecasts that were made for today, and only then learn from it. Return those forecasts.

        Forecasts that were issued on a day outside `comparable` are dropped without a score.
        """
        kept = []
        all_due = []
        for past in self.issued:
            horizon = (today.day - past.day).days
            if past.day not in comparable or horizon not in past.packed_quantiles:
                continue
            due = past.pop_due(horizon)
            misses = today.quantiles - due.quantiles
            errors = np.abs(misses).sum(axis=1) / misses.shape[1]
            self.weights.record(horizon, dict(zip(past.models, errors.tolist(), strict=True)), SIMPLE_RULE)
            self.online.learn(past.features, horizon, misses[past.models.index(SIMPLE_RULE)], past.scale)
            all_due.append(due)
            if horizon < len(HORIZONS):
                kept.append(past)
        self.issued = kept
        return all_due

    def predict(self, days: Sequence[DaySummary], recent: RecentDays, models: Models) -> Floats:
        """Forecast the next six days with every model, and return their weighted blend as horizons × 19."""
        features = online_features(recent)
        base = simple_rule(recent)
        online = base + self.online.corrections(features)
        blend = Blend({PERSISTENCE: persistence(recent), SIMPLE_RULE: base, ONLINE: online})
        self._add_networks(blend, days, recent, models)

        for model in blend.forecasts:
            self.weights.enter(model, level_with=SIMPLE_RULE)
        blend.weights = self.weights.earned({model: PRIORS[model] for model in blend.forecasts})
        quantiles = np.sort(list(blend.forecasts.values())).clip(-LOG_LIMIT, LOG_LIMIT)
        published: Floats = np.einsum("mh,mhq->hq", blend.weights, quantiles)
        blend.forecasts = dict(zip(blend.forecasts, quantiles, strict=True)) | {PUBLISHED: published}
        self.weights.enter(PUBLISHED, level_with=SIMPLE_RULE)
        self.issued.append(IssuedForecasts.of(recent.issue_day, features, recent.scale, blend))
        return published

    def _add_networks(self, blend: Blend, days: Sequence[DaySummary], recent: RecentDays, models: Models) -> None:
        """Add each network's forecast to the blend. A network that cannot be run is left out with a warning."""
        networks = {STARTER: STARTER_MODEL} | {f"transformer-{kind}": digest for kind, digest in self.trained.items()}
        for name, digest in networks.items():
            try:
                model = models.load(digest)
                card = read_card(model)
                if card.last_day is None or card.last_day <= recent.issue_day:  # else it has seen the days to come
                    blend.forecasts[name] = network_forecast(model.run, card, days, recent)
                    blend.digests[name] = model.digest
            except ModelUnavailable as error:
                blend.warnings.append(f"{name} ({digest[:12]}) is left out, because {error}")
                if not self.issued or blend.warnings[-1] not in self.issued[-1].warnings:
                    log.warning("Warning: %s", blend.warnings[-1])
