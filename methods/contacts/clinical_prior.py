"""Order a lead's levels by how often clinicians choose them, alone or combined with a survey.

The counts are those of 99 subthalamic leads with clear beta in Muller et al. (see survey_features.py).
"""

from collections.abc import Mapping

from betabus.methods.contacts.scores import best_first

CLINICAL_CHOICES = {0: 4, 1: 35, 2: 53, 3: 7}  # the number of leads, by the level that was chosen
CLINICAL_PRIOR = best_first(CLINICAL_CHOICES)


def order_with_prior(scores: Mapping[int, float]) -> list[int]:
    """Order levels by how often clinicians choose them, times their power in the survey. A score is an amplitude.

    So level 1 passes level 2 with 1.23 times its score, and level 3 passes level 1 with 2.2 times. The rule is ours. It
    is fitted to no data, and validated on none.
    """
    weights = {level: CLINICAL_CHOICES[level] * max(score, 0.0) ** 2 for level, score in scores.items()}
    return sorted(weights, key=lambda level: (-weights[level], CLINICAL_PRIOR.index(level)))
