"""Gather what a search knows at one moment: its trials, its limits, the fitted model and the candidate settings.

Both strategies choose their next trial from a `SearchState`. The constants are assumptions, or were set by trial on
simulated patients.
"""

import functools
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr, softmax

from betabus.methods.arrays import Floats, Ints, Mask
from betabus.methods.optimization.gaussian_process import GaussianProcess, Posterior, TrialSeries
from betabus.methods.optimization.hyperprior import sample_hyperprior
from betabus.methods.optimization.motor_veto import WARNING_SHARE, MotorScores
from betabus.methods.optimization.pulse_strength import CONTACT, FREQUENCY, charge_uc
from betabus.methods.optimization.stimulation_space import OFF, StimulationSpace, rows_equal

Phase = Literal["baseline", "mapping", "sobol", "optimisation", "validation", "done"]

# The candidates for a trial are settings spread over the bounds, settings near the leaders, and the best tried ones.
SPREAD_CANDIDATES = 96
SOBOL_POINTS = 1024  # are drawn, so that enough remain within the limits
OVERSHOOT = 0.08  # Sobol points reach this share beyond each bound and are clipped, so that some lie on the bounds
NEAR_CANDIDATES = 36
NEAR_LEADERS = 3
NEAR_SHARE = 0.08  # the standard deviation about a leader, as a share of the bounds
TRIED_CANDIDATES = 8

# Intensities are shares of the charge per second of the strongest setting within the bounds.
TYPICAL_INTENSITY = 0.5
MAX_INTENSITY = 4  # so that a slip in a setting that the operator typed cannot make the covariance singular
# These are the prior probabilities that settings differ, that they all act alike, and that stimulation does nothing.
HYPOTHESIS_CHANCES = (0.6, 0.25, 0.15)
# A motor score that is twice as bad costs this much in log beta, which is more than any fall in beta could make up for.
MOTOR_COST = 2.0


class SearchStep(NamedTuple):
    """A `SearchStep` is a strategy's next trial. Its setting is None for stimulation off, and once it is done."""

    phase: Phase
    setting: Floats | None
    reason: str


class Ranking(NamedTuple):
    """A `Ranking` holds the tried settings that are still permitted, best first."""

    settings: Floats
    repeats: Ints
    costs: Floats


@dataclass(frozen=True, kw_only=True)
class SearchState:
    """A `SearchState` is a search after some trials. A setting is a row of Hz, µs, mA and the contact's index."""

    space: StimulationSpace
    history: Floats  # the setting of every trial, in order; NaN for stimulation off
    all_log_beta: Floats  # NaN for a flagged trial
    doses: Ints  # the number of trials before each dose
    baseline: Floats  # what effects are measured against: stimulation off, or the present setting
    present: Floats | None  # the setting that the patient arrived with
    max_trials: int
    unmeasurable_hz: Floats  # the rates whose artifact has spoilt their trials
    energy_cost: float  # in log beta, for the energy of the strongest setting
    seed: int
    motor: MotorScores

    @property
    def trials_spent(self) -> int:
        return len(self.history)

    @functools.cached_property
    def settings(self) -> Floats:
        """Return the settings of the usable trials, which are those with a value of beta."""
        return np.asarray(self.history[~np.isnan(self.all_log_beta)])

    @property
    def log_beta(self) -> Floats:
        return np.asarray(self.all_log_beta[~np.isnan(self.all_log_beta)])

    @property
    def is_baseline(self) -> Mask:
        """Tell which of the usable trials are baselines."""
        return rows_equal(self.settings, self.baseline)

    def repeats_of(self, setting: Floats) -> int:
        return int(rows_equal(self.settings, setting).sum())

    def random(self) -> np.random.Generator:
        """Return a generator whose draws depend only on the seed and the trial, so a resumed search is the same."""
        return np.random.default_rng([self.seed, self.trials_spent])

    @functools.cached_property
    def model(self) -> GaussianProcess:
        return GaussianProcess.fit(self._series(self.all_log_beta))

    def posterior(self, settings: Floats) -> Posterior:
        return self.model.posterior(self._points(settings))

    def changes(self, settings: Floats, reference: Floats) -> Posterior:
        """Return the belief in log beta under the settings less log beta under the reference."""
        return self.posterior(np.vstack([settings, reference])).against_last()

    @property
    def chance_that_settings_differ(self) -> float:
        _, chances = self._hypotheses
        return float(chances[0])

    def chance_of_lowering(self, setting: Floats, reference: Floats) -> float:
        """Return the chance that beta is lower under the setting than under the reference.

        The best of many noisy trials looks good by luck, so this allows that settings are alike, or do nothing.
        """
        alike, chances = self._hypotheses
        points = self._points(np.vstack([setting, reference]))
        models = [self.model]
        if rows_equal(reference, OFF):
            models.append(alike)  # settings that act alike can beat stimulation off, but not each other
        beliefs = [model.posterior(points).against_last() for model in models]
        chances_by_model = [ndtr(-belief.effects[0] / belief.spreads[0]) for belief in beliefs]
        return float(chances[: len(models)] @ chances_by_model)

    def costs(self, settings: Floats, belief: Posterior) -> Floats:
        """Return what the search minimises: log beta, the price of energy, and that of a worse motor score."""
        costs = belief.effects + self.energy_cost * self.space.energy_share(settings)
        if len(self.motor.vetoed):
            worsening = self._motor_model.posterior(self._points(np.vstack([settings, self.baseline]))).against_last()
            costs += MOTOR_COST * (worsening.effects - WARNING_SHARE).clip(0)
        return costs

    def can_apply(self, reference: Floats) -> bool:
        """Tell whether a reference may be offered: it is off, or weaker than every pulse that caused a side effect."""
        return bool(rows_equal(reference, OFF)) or not self.space.is_as_strong_as_a_side_effect(reference)

    def permits(self, settings: Floats) -> Mask:
        """Tell which settings can be tried and named: within the limits, and not vetoed by the motor score."""
        allowed = self.space.allows(settings)
        if self.present is not None:
            allowed[rows_equal(settings, self.present)] = self.can_apply(self.present)
        return allowed & ~self.motor.vetoes(settings) & ~rows_equal(settings, self.baseline)

    def ramped(self, settings: Floats) -> Floats:
        """Return each setting, or a step towards it. The return to the present setting needs no ramp."""
        reachable = self.space.ramped(settings)
        if self.present is not None:
            reachable[rows_equal(settings, self.present)] = self.present
        return reachable

    @functools.cached_property
    def ranking(self) -> Ranking:
        tried, repeats = np.unique(self.settings[~rows_equal(self.settings, OFF)], axis=0, return_counts=True)
        permitted = self.permits(tried)
        tried = tried[permitted]
        repeats = repeats[permitted]
        costs = self.costs(tried, self.posterior(tried))
        order = np.argsort(costs, kind="stable")
        return Ranking(tried[order], repeats[order], costs[order])

    @functools.cached_property
    def spread_candidates(self) -> Floats:
        """Return candidates that are spread across the bounds and along their edges. They need no model."""
        from scipy.stats import qmc  # slow to import, and only a search needs it

        space = self.space
        points = qmc.Sobol(4, seed=self.random()).random(SOBOL_POINTS)
        spread = space.from_unit((1 + 2 * OVERSHOOT) * points - OVERSHOOT)
        allowed = spread[space.allows(spread)]
        return self._worth_trying(np.concatenate([allowed[:SPREAD_CANDIDATES], space.weakest]))

    @functools.cached_property
    def candidates(self) -> Floats:
        return self.candidates_around(self.ranking.settings)

    def candidates_around(self, best_first: Floats) -> Floats:
        """Return settings to try: the spread ones, some around the best so far, and the best themselves."""
        space = self.space
        best = best_first[:TRIED_CANDIDATES]
        near = best[:NEAR_LEADERS].repeat(NEAR_CANDIDATES // NEAR_LEADERS, axis=0)
        near[:, :CONTACT] += self.random().normal(0, NEAR_SHARE * (space.highest - space.lowest), (len(near), CONTACT))
        return self._worth_trying(np.concatenate([self.spread_candidates, space.snapped(near), best]))

    def _worth_trying(self, settings: Floats) -> Floats:
        """Keep the permitted settings towards which the next step is not vetoed, at rates that can be measured."""
        settings = np.unique(settings[self.permits(settings)], axis=0)
        if len(self.motor.vetoed) or self.present is not None:
            settings = settings[self.permits(self.ramped(settings))]
        measurable = ~np.isin(settings[:, FREQUENCY], self.unmeasurable_hz)
        return np.asarray(settings[measurable] if measurable.any() else settings)

    @functools.cached_property
    def _hypotheses(self) -> tuple[GaussianProcess, Floats]:
        """Return the model in which all settings act alike, and the posterior probabilities of three hypotheses.

        They are that settings differ, that they act alike, and that stimulation does nothing.
        """
        prior = sample_hyperprior()
        zeros = np.zeros_like(prior.shape_size)
        alike_prior = prior._replace(shape_size=zeros, intensity_power=zeros)
        no_effect_prior = alike_prior._replace(common_size=zeros)
        alike = GaussianProcess.fit(self.model.series, alike_prior, self.model.noise_factors)
        no_effect = GaussianProcess.fit(self.model.series, no_effect_prior, self.model.noise_factors)
        log_evidence = [model.log_evidence for model in (self.model, alike, no_effect)]
        return alike, softmax(log_evidence + np.log(HYPOTHESIS_CHANCES))

    @functools.cached_property
    def _motor_model(self) -> GaussianProcess:
        """Fit a Gaussian process to the motor score, so that a veto also keeps the search from its neighbours."""
        series = self._series(self.motor.badness)
        return GaussianProcess.fit(series, noise_factors=np.ones(len(series.measured)))  # a bad score is no outlier

    def _series(self, values: Floats) -> TrialSeries:
        first_setting = OFF if self.present is None else self.present
        (arrived_with,) = self._points(first_setting[np.newaxis])
        return TrialSeries(
            points=self._points(self.history), values=values, arrived_with=arrived_with, doses=self.doses
        )

    def _points(self, settings: Floats) -> Floats:
        """Return the settings as the model's points, which `hyperprior` describes."""
        highest = self.space.highest
        intensity = charge_uc(settings) * settings[:, FREQUENCY] / (charge_uc(highest) * highest[FREQUENCY])
        return np.column_stack([self.space.to_unit(settings), intensity.clip(max=MAX_INTENSITY) / TYPICAL_INTENSITY])
