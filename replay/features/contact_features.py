"""Assemble what the contacts agent needs beside a file's surveys, to rank them by a therapeutic-window model."""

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
    """A `ContactFeatureBuilder` builds the features of each surveyed lead for one therapeutic-window model."""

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
        same_day = [
            recording for recording in contents.recordings if recording.start_s // DAY_S == survey.time // DAY_S
        ]
        if same_day and (options.of_signal or not contents.surveys):
            by_contact = self._features_from_signal(
                replace(contents, recordings=same_day, surveys=[]), survey, options, notes
            )
        elif self.meg:
            raise InputError(f"{contents.paths[0]}: --forward needs raw signal, and this is a survey; leave it out")
        elif self.positions or self.mains_hz:
            by_contact = survey_features(survey.pairs, self.mains_hz)
        else:
            return None  # the agent takes them from the survey itself
        self._add_positions(by_contact, survey.hemisphere, notes)
        names = sorted(set().union(*by_contact.values()))
        if not names:
            return None
        doubts = []
        if any(pair.artifact for pair in survey.pairs):
            doubts.append("an artifact is flagged in the lead's survey")
        values = []
        for features in by_contact.values():
            values.append([features.get(name) for name in names])
        for text in dict.fromkeys(notes):
            self.on_note(f"{contents.paths[0]}: {text}")
        return ContactFeatures(
            patient=survey.patient,
            hemisphere=survey.hemisphere,
            time=survey.time,
            features=names,
            contacts=list(by_contact),
            values=values,
            survey=survey.id,
            doubts=doubts,
        )

    def _add_positions(self, by_contact: dict[str, Features], hemisphere: str, notes: list[str]) -> None:
        """Add the features of each contact's position, where the user gave one."""
        placed = {
            name: features for (side, name), features in self.positions.items() if side in (hemisphere, "unknown")
        }
        if not placed:
            return
        for name, contact in renumber_from_tip(placed, notes).items():
            if contact in by_contact:
                by_contact[contact] |= placed[name]

    def _features_from_signal(
        self, contents: Contents, survey: LeadSurvey, options: SurveyOptions, notes: list[str]
    ) -> dict[str, Features]:
        def is_cortical(channel: str) -> bool:
            return mirrored_region(channel, survey.hemisphere) in self.regions

        request = LeadRequest(
            hemisphere=survey.hemisphere,
            reading=self.reading,
            is_cortical=is_cortical,
            contacts=options.contacts,
            meg=self.meg,
            mains_hz=self.mains_hz,
            from_tip=True,
            lead_model=options.model,
        )
        return lead_features(contents, request, notes)
