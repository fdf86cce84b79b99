"""The window model's scores and features, for the terminal."""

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
    say(f"\n{title}")
    say_table(
        ["Ranked by", "r", "95 % interval", "Top 1", "Top 2", "Hit ratio p"],
        [
            [name, f"{each.r:.2f}", f"{each.r_low:.2f} to {each.r_high:.2f}", *_hit_cells(each.hits)]
            for name, each in scores.items()
        ],
    )
    model = scores[MODEL]
    verdict = f"The model's r is {'' if model.r_beats_chance else 'not '}above chance"
    if not (hits := model.hits):
        say(f"{verdict}. There is no hit ratio, as no electrode has {MIN_CONTACTS} contacts and a chosen one.")
        return
    say(f"{verdict}, and its hit ratio is {'' if model.hits_beat_chance else 'not '}significant.")
    ranks = range(min(len(hits.ratio) - 1, SHOWN_RANKS))
    curves = {"the model": hits.ratio, f"{PERMUTATIONS:,} random orders": hits.chance, "their 95 %": hits.chance_95}
    say_table(
        [f"Hit ratio of {hits.electrodes} electrodes, at rank", *(str(rank + 1) for rank in ranks)],
        [
            *([name, *(f"{curve[rank]:.2f}" for rank in ranks)] for name, curve in curves.items()),
            ["p", *(f"{hits.p[rank]:.4f}" for rank in ranks)],
        ],
    )


def say_importance(cohort: Cohort, validations: Sequence[Validation], card: TherapeuticWindowCard) -> None:
    gains = {each.name: each.gain for each in card.features}
    selected = np.mean([each.selected for each in validations], axis=0)
    listed = [at for at, name in enumerate(cohort.names) if selected[at] or name in gains]
    listed.sort(key=lambda at: (-selected[at], -gains.get(cohort.names[at], 0)))
    say(f"\nOf {len(cohort.names)} features, the share of folds that selected each, and its gain in the final model")
    say_table(
        ["Feature", *(f"{each.left_out.capitalize()} left out" for each in validations), "Gain"],
        [
            [
                name := cohort.names[at],
                *(f"{each.selected[at]:.0%}" for each in validations),
                f"{gains[name]:.0%}" if name in gains else "-",
            ]
            for at in listed[:SHOWN_FEATURES]
        ],
    )
    if not card.settings["confirmed_features"]:
        say("Boruta confirmed no feature in the whole cohort, so the model uses those that came closest.")


def _hit_cells(hits: HitRatio | None) -> list[str]:
    return [f"{hits.ratio[0]:.0%}", f"{hits.ratio[1]:.0%}", f"{hits.curve_p:.4f}"] if hits else ["-"] * 3
