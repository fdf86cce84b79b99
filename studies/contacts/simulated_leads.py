"""Simulate cohorts of leads, whose right level is the one nearest to the beta source."""

import numpy as np

from betabus.methods.contacts.clinical_prior import CLINICAL_CHOICES
from betabus.methods.contacts.decision_trees import LEVELS, DecisionTrees
from betabus.methods.contacts.lead_level_ranking import rank_lead_levels
from betabus.methods.contacts.leads import LEADS
from betabus.methods.contacts.survey_features import BetaBand
from betabus.replay.simulation.lead import Source, simulate_lead
from betabus.studies.contacts.accuracy import LeadCase

MODEL = "3389"  # the paper's spacing, without the segments that are not scored


def simulated_cases(seeds: range, noise_uv: float, source: Source, as_in_clinics: bool, feature: str) -> list[LeadCase]:
    """Simulate and rank one lead for each seed.

    The source is at each level equally often or, with `as_in_clinics`, as often as clinicians choose that level.
    """
    weights = np.array([CLINICAL_CHOICES[level] if as_in_clinics else 1 for level in LEVELS])
    levels = np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(len(seeds)) + 0.5) / len(seeds))
    cases = []
    for seed, level in zip(seeds, levels.tolist(), strict=True):
        values = {}
        for pair in simulate_lead(seed, level, noise_uv, source=source, model=MODEL).survey("left").pairs:
            band = BetaBand.from_spectrum(pair.frequencies_hz, pair.magnitudes_uv, flatten=feature.endswith("_flat"))
            values[int(pair.contacts[0]), int(pair.contacts[1])] = float(band.feature(feature))
        orders = rank_lead_levels(values, LEADS[MODEL], DecisionTrees())
        cases.append(LeadCase(level, {method: order.levels for method, order in orders.items()}))
    return cases
