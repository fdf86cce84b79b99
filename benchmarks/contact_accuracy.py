"""Score the rankings of simulated leads as noise rises: `python -m benchmarks.contact_accuracy [FEATURE [LEADS]]`."""

import itertools
import sys
from statistics import fmean

from betabus.agents.contacts.rankings import rank_survey
from betabus.replay.simulation.lead import BETA_UV, Source, simulate_lead
from betabus.replay.survey_messages import survey_message
from betabus.schemas import ContactSettings, Ranking
from betabus.studies.contacts.accuracy import baseline_accuracies, method_accuracies
from betabus.studies.contacts.simulated_leads import simulated_cases

NOISES_UV = (1, 4, 8, 16, 32)
SOURCES: tuple[Source, ...] = ("dipole", "point")
FIRST_SEED = 10_000  # the rules and limits were settled on seeds below 1000


def accuracy(feature: str, leads: int) -> None:
    """Print how often each method ranks the best level first, and among the first two, beside a baseline."""
    print(f"Top-2 (top-1) accuracy by {feature}, on {leads} leads with {BETA_UV:g} µV of beta")
    for source, as_in_clinics, noise_uv in itertools.product(SOURCES, (False, True), NOISES_UV):
        cases = simulated_cases(range(FIRST_SEED, FIRST_SEED + leads), noise_uv, source, as_in_clinics, feature)
        scores = [*method_accuracies(cases), baseline_accuracies(cases)[0]]
        cells = ", ".join(f"{score.name} {score.top_2:.2f} ({score.top_1:.2f})" for score in scores)
        placement = "as in clinics" if as_in_clinics else "at any depth"
        print(f"{source}, {placement}, {noise_uv} µV: {cells}", flush=True)


def stability_calibration(leads: int) -> None:
    """Print whether a ranking's stability foretells a retest, and whether a lead without beta is called unreliable."""
    seeds = range(FIRST_SEED, FIRST_SEED + leads)
    for noise_uv, beta_uv in ((4, BETA_UV), (16, BETA_UV), (4, 0)):
        tests = [_ranked(seed, noise_uv, beta_uv, measurement=0) for seed in seeds]
        retests = [_ranked(seed, noise_uv, beta_uv, measurement=1) for seed in seeds]
        stability = fmean(test.stability or 0 for test in tests)
        same = [set(test.levels[:2]) == set(retest.levels[:2]) for test, retest in zip(tests, retests, strict=True)]
        print(
            f"{beta_uv:g} µV of beta in {noise_uv} µV: stability {stability:.2f}, "
            f"the same top two in a retest {fmean(same):.2f}, "
            f"clear beta {fmean(ranking.beta == 'clear' for ranking in tests + retests):.2f}, "
            f"unreliable {fmean(not ranking.reliable for ranking in tests + retests):.2f}",
            flush=True,
        )


def _ranked(seed: int, noise_uv: float, beta_uv: float, measurement: int) -> Ranking:
    lead = simulate_lead(seed, noise_uv=noise_uv, model="3389", beta_uv=beta_uv, measurement=measurement)
    rankings = rank_survey(survey_message("sim-lead", lead.survey("left"), ContactSettings()))
    return next(ranking for ranking in rankings if ranking.method == "pattern" and ranking.feature == "max")


if __name__ == "__main__":
    lead_count = int(sys.argv[2]) if sys.argv[2:] else 400
    accuracy(sys.argv[1] if sys.argv[1:] else "max", lead_count)
    stability_calibration(max(lead_count // 4, 1))
