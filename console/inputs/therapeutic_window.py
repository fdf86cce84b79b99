"""What the contacts agent needs beside a file's surveys, to rank them by a window model."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from betabus.agents.base import Model, ModelUnavailable
from betabus.agents.contacts.therapeutic_window_model import WindowCard
from betabus.console.inputs.surveys import SurveyOptions
from betabus.console.text.terminal import note
from betabus.methods.therapeutic_window.features import Features, mirrored_region, regions_in
from betabus.methods.therapeutic_window.survey_power import survey_features
from betabus.methods.units import DAY_S
from betabus.replay.contact_names import renumber_from_tip
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.features.lead_features import LeadRequest, lead_features
from betabus.replay.readers.study_tables.review import read_positions
from betabus.schemas import ActivateWindowModel, ContactFeatures, LeadSurvey, Message
from betabus.schemas.errors import InputError
from betabus.streams.model_store import ModelStore


def load_therapeutic_window_model(store: ModelStore, beginning: str) -> tuple[Model, WindowCard]:
    digest = store.find(beginning)
    try:
        model = store.load(digest)
        return model, WindowCard.of(model)
    except ModelUnavailable as error:
        raise InputError(f"{store.path(digest)}: cannot be used, because {error}; `train window` makes one") from None


@dataclass(frozen=True)
class TherapeuticWindowInputs:
    digest: str
    regions: frozenset[str]  # that the model knows
    reading: ReadOptions
    meg: tuple[Path, Path] | None = None
    positions: dict[tuple[str, str], Features] = field(default_factory=dict)
    mains_hz: int | None = None
    issued: float = field(default_factory=time.time)

    def messages(self, contents: Contents, surveys: Sequence[LeadSurvey], options: SurveyOptions) -> list[Message]:
        """To go before the surveys: the activation, and each lead's features, which hold more than its survey."""
        features = (self._features(contents, survey, options) for survey in surveys)
        activation = ActivateWindowModel(patient=str(contents.patient), issued=self.issued, model=self.digest)
        return [activation, *filter(None, features)]

    def _features(self, contents: Contents, survey: LeadSurvey, options: SurveyOptions) -> ContactFeatures | None:
        notes: list[str] = []
        day = [each for each in contents.recordings if each.start_s // DAY_S == survey.time // DAY_S]
        if day and (options.of_signal or not contents.surveys):
            found = self._of_signal(replace(contents, recordings=day, surveys=[]), survey, options, notes)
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
            note(f"{contents.paths[0]}: {text}")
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

    def _of_signal(
        self, contents: Contents, survey: LeadSurvey, options: SurveyOptions, notes: list[str]
    ) -> dict[str, Features]:
        def is_cortical(channel: str) -> bool:
            return mirrored_region(channel, survey.hemisphere) in self.regions

        request = LeadRequest(survey.hemisphere, self.reading, is_cortical, options.contacts, self.meg, self.mains_hz)
        return lead_features(contents, replace(request, from_tip=True, lead_model=options.model), notes)


def therapeutic_window_inputs(
    store: ModelStore,
    model: str | None,
    reading: ReadOptions,
    forward: Path | None,
    regions: Path | None,
    positions: Path | None,
    mains_hz: str | None,
) -> TherapeuticWindowInputs | None:
    if model is None:
        if forward or regions or positions or mains_hz:
            raise InputError("--forward, --regions, --positions and --mains-hz are for a model; give --window")
        return None
    if bool(forward) != bool(regions):
        raise InputError("MEG needs both --forward and --regions; give both, or neither")
    loaded, card = load_therapeutic_window_model(store, model)
    return TherapeuticWindowInputs(
        loaded.digest,
        frozenset([*card.z_scored_regions, *regions_in(each.name for each in card.features)]),
        reading,
        (forward, regions) if forward and regions else None,
        read_positions(positions) if positions else {},
        int(mains_hz) if mains_hz else None,
    )
