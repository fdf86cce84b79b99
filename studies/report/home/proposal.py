"""Set a status's proposed thresholds beside the present ones."""

from datetime import date
from typing import Self

from msgspec import Struct

from betabus.agents.status.phrases import exact_number
from betabus.schemas import Status
from betabus.schemas.forecasts import ProposalEffect

EFFECT_LABELS: dict[ProposalEffect, str] = {
    "raise": "raises stimulation",
    "lower": "lowers stimulation",
    "mixed": "raises stimulation at times, lowers it at others",
}


class Proposal(Struct, frozen=True):
    channel: str
    present_beta_min: float
    present_beta_max: float
    beta_min: float
    beta_max: float
    day: date
    effect: ProposalEffect | None
    refitted: bool = False  # a key of the API; a proposal is always the status's own

    @classmethod
    def of(cls, status: Status) -> Self | None:
        """Return the status's proposal, or None if it makes none."""
        present = status.thresholds
        beta_min = status.proposed_beta_min
        beta_max = status.proposed_beta_max
        if present is None or beta_min is None or beta_max is None or status.day is None:
            return None
        effect = status.proposal_effect
        return cls(status.channel, present.beta_min, present.beta_max, beta_min, beta_max, status.day, effect)

    @property
    def effect_label(self) -> str:
        if not self.effect:
            return ""
        return EFFECT_LABELS[self.effect]

    def changes(self) -> list[tuple[str, str]]:
        """Return each threshold's name, with its present and its proposed value."""
        lower = f"{exact_number(self.present_beta_min)} → {exact_number(self.beta_min)}"
        upper = f"{exact_number(self.present_beta_max)} → {exact_number(self.beta_max)}"
        if self.present_beta_min == self.present_beta_max:
            return [("threshold", lower)]
        return [("βmin", lower), ("βmax", upper)]
