"""Assembles what the contacts agent needs beside a file's surveys, to rank them by a therapeutic-window model."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from betabus.methods.therapeutic_window.features import Features, mirrored_region
from betabus.methods.therapeutic_window.survey_power import survey_features
from betabus.methods.units import DAY_S
from betabus.replay.contact_names import renumber_from_tip
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.features.lead_features import LeadRequest, lead_features
from betabus.replay.features.surveys import SurveyOptions
from betabus.schemas import ActivateWindowModel, ContactFeatures, LeadSurvey, Message
from betabus.schemas.errors import InputError


@dataclass(frozen=True)
class ContactFeatureBuilder:
    """Builds the features of each surveyed lead for one therapeutic-window model."""

    digest: str
    regions: frozenset[str]  # that the model knows
    reading: ReadOptions
    on_note: Callable[[str], None]
    meg: tuple[Path, Path] | None = None
    positions: dict[tuple[str, str], Features] = field(default_factory=dict)
    mains_hz: int | None = None
    issued: float = field(default_factory=time.time)

    def messages(self, contents: Contents, surveys: Sequence[LeadSurvey], options: SurveyOptions) -> list[Message]:
        """Return the model's activation and each lead's features. They must reach the agent before the surveys."""
        features = (self._features(contents, survey, options) for survey in surveys)
        activation = ActivateWindowModel(patient=str(contents.patient), issued=self.issued, model=self.digest)
        return [activation, *filter(None, features)]

    def _features(self, contents: Contents, survey: LeadSurvey, options: SurveyOptions) -> ContactFeatures | None:
        notes: list[str] = []
        day = [each for each in contents.recordings if each.start_s // DAY_S == survey.time // DAY_S]
        if day and (options.of_signal or not contents.surveys):
            found = self._features_from_signal(replace(contents, recordings=day, surveys=[]), survey, options, notes)
        elif self.meg:
            raise InputError(f"{contents.paths[0]}: --forward needs raw signal, and this is a survey; leave it out")
        elif self.positions or self.mains_hz:
            found = survey_features(survey.pairs, self.mains_hz)
        else:
            return None  # the agent takes them from the survey itself
        placed = {name: each for (side, name), each in self.positions.items() if side in (survey.hemisphere, "unknown")}
        for name, contact in (renumber_from_tip(placed, notes) if placed else {}).items():
            if contact in found:
                found[contact] |= placed[name]
        if not (names := sorted({name for each in found.values() for name in each})):
            return None
        for text in dict.fromkeys(notes):
            self.on_note(f"{contents.paths[0]}: {text}")
        return ContactFeatures(
            patient=survey.patient,
            hemisphere=survey.hemisphere,
            time=survey.time,
            features=names,
            contacts=list(found),
            values=[[each.get(name) for name in names] for each in found.values()],
            survey=survey.id,
            doubts=["an artifact is flagged in the lead's survey"] * any(each.artifact for each in survey.pairs),
        )

    def _features_from_signal(
        self, contents: Contents, survey: LeadSurvey, options: SurveyOptions, notes: list[str]
    ) -> dict[str, Features]:
        def is_cortical(channel: str) -> bool:
            return mirrored_region(channel, survey.hemisphere) in self.regions

        request = LeadRequest(survey.hemisphere, self.reading, is_cortical, options.contacts, self.meg, self.mains_hz)
        return lead_features(contents, replace(request, from_tip=True, lead_model=options.model), notes)
