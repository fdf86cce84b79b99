"""Print the therapeutic-window model's scores and features."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from betabus.agents.contacts.therapeutic_window_model import TherapeuticWindowCard
from betabus.console.text.tables import say_table
from betabus.console.text.terminal import say
from betabus.methods.therapeutic_window.hit_ratio import MIN_CONTACTS, PERMUTATIONS, HitRatio
from betabus.replay.readers.study_tables.review import ReviewRow
from betabus.studies.therapeutic_window.cohort import Cohort
from betabus.studies.therapeutic_window.validation import MODEL, Validation, ValidationScore

SHOWN_RANKS = 8
SHOWN_FEATURES = 15


def say_therapeutic_windows(rows: Sequence[ReviewRow]) -> None:
    def cells(row: ReviewRow) -> list[str]:
        amplitudes = (
            "-" if math.isnan(ma) else f"{ma:g}" for ma in (row.effect_ma, row.side_effect_ma, row.highest_ma)
        )
        return [row.patient or "-", row.hemisphere, row.contact, *amplitudes, f"{row.window:.2f}"]

    header = ["Patient", "Hemisphere", "Contact", "Effect (mA)", "Side effect (mA)", "Highest (mA)", "Window"]
    say_table(header, map(cells, rows))


def say_scores(title: str, scores: Mapping[str, ValidationScore]) -> None:
    """Print the scores of the model and of the rules beside it, and whether the model beats chance."""
    say(f"\n{title}")
    rows = []
    for name, score in scores.items():
        interval = f"{score.r_low:.2f} to {score.r_high:.2f}"
        rows.append([name, f"{score.r:.2f}", interval, *_hit_cells(score.hits)])
    say_table(["Ranked by", "r", "95 % interval", "Top 1", "Top 2", "Hit ratio p"], rows)
    model = scores[MODEL]
    verdict = "The model's r is above chance" if model.r_beats_chance else "The model's r is not above chance"
    if not model.hits:
        say(f"{verdict}. There is no hit ratio, as no electrode has {MIN_CONTACTS} contacts and a chosen one.")
        return
    significance = "significant" if model.hits_beat_chance else "not significant"
    say(f"{verdict}, and its hit ratio is {significance}.")
    _say_hit_ratio(model.hits)


def _say_hit_ratio(hits: HitRatio) -> None:
    """Print the model's hit ratio at each rank, beside that of random orders."""
    ranks = range(min(len(hits.ratio) - 1, SHOWN_RANKS))
    curves = {"the model": hits.ratio, f"{PERMUTATIONS:,} random orders": hits.chance, "their 95 %": hits.chance_95}
    rows = []
    for name, curve in curves.items():
        rows.append([name, *(f"{curve[rank]:.2f}" for rank in ranks)])
    rows.append(["p", *(f"{hits.p[rank]:.4f}" for rank in ranks)])
    say_table([f"Hit ratio of {hits.electrodes} electrodes, at rank", *(str(rank + 1) for rank in ranks)], rows)


def say_importance(cohort: Cohort, validations: Sequence[Validation], card: TherapeuticWindowCard) -> None:
    """Print the features that the most folds selected, with their gain in the final model."""
    gains = {feature.name: feature.gain for feature in card.features}
    selected = np.mean([validation.selected for validation in validations], axis=0)
    columns = [column for column, name in enumerate(cohort.names) if selected[column] or name in gains]
    columns.sort(key=lambda column: (-selected[column], -gains.get(cohort.names[column], 0)))
    rows = []
    for column in columns[:SHOWN_FEATURES]:
        name = cohort.names[column]
        shares = [f"{validation.selected[column]:.0%}" for validation in validations]
        gain = f"{gains[name]:.0%}" if name in gains else "-"
        rows.append([name, *shares, gain])
    say(f"\nOf {len(cohort.names)} features, the share of folds that selected each, and its gain in the final model")
    titles = [f"{validation.left_out.capitalize()} left out" for validation in validations]
    say_table(["Feature", *titles, "Gain"], rows)
    if not card.settings["confirmed_features"]:
        say("Boruta confirmed no feature in the whole cohort, so the model uses those that came closest.")


def _hit_cells(hits: HitRatio | None) -> list[str]:
    if not hits:
        return ["-", "-", "-"]
    return [f"{hits.ratio[0]:.0%}", f"{hits.ratio[1]:.0%}", f"{hits.curve_p:.4f}"]
