"""Rank a lead's contacts by the therapeutic window that a trained model predicts."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from betabus.agents.base import Model, Models, ModelUnavailable
from betabus.agents.contacts.survey_checks import ecg_doubts, impedance_doubts
from betabus.agents.contacts.therapeutic_window_model import TherapeuticWindowCard, predict_therapeutic_windows
from betabus.methods.arrays import Floats
from betabus.methods.contacts.leads import is_segment, lead_level_of
from betabus.methods.therapeutic_window.features import Features, regions_in, with_rings
from betabus.methods.therapeutic_window.survey_power import NEEDED_PAIRS, survey_features
from betabus.schemas import ActivateWindowModel, ContactFeatures, LeadSurvey, Message, Ranking, UnusableMessage
from betabus.schemas.base import SIMULATED_PREFIX, fingerprint

METHOD = "window"
FEATURE = "predicted"
REMEMBERED_LEADS = 256
LISTED_FEATURES = 5  # a message names at most this many


@dataclass
class TherapeuticWindowRanker:
    """A `TherapeuticWindowRanker` ranks each lead once with the patient's active window model."""

    model: str | None = None  # the active model's digest
    issued: float = 0.0  # the time of its activation, so that an older one that arrives late is ignored
    # Each is the fingerprint of a lead together with a model, so that a new model ranks the lead again.
    recent: list[str] = field(default_factory=list)

    def handle(self, message: Message, models: Models) -> Iterator[Ranking]:
        try:
            if isinstance(message, ActivateWindowModel):
                self._activate(message, models)
            elif isinstance(message, LeadSurvey | ContactFeatures) and self.model:
                yield from self._rank(message, self.model, models)
            elif isinstance(message, ContactFeatures):
                raise UnusableMessage("no window model is active; run `betabus activate window`, and send it again")
        except ModelUnavailable as error:
            raise UnusableMessage(f"the window model cannot be used, because {error}") from None

    def _rank(self, lead: LeadSurvey | ContactFeatures, model: str, models: Models) -> Iterator[Ranking]:
        if fingerprint(lead.id, model) in self.recent:
            return
        yield rank_by_therapeutic_window(lead, models.load(model))
        ranked = [fingerprint(lead.id, model)]
        if isinstance(lead, ContactFeatures) and lead.survey:
            ranked.append(fingerprint(lead.survey, model))  # these features stand in for that survey
        self.recent = [*self.recent, *ranked][-REMEMBERED_LEADS:]

    def _activate(self, message: ActivateWindowModel, models: Models) -> None:
        """Switch to the model. If its file has not reached this worker, that is reported, and it works once it has."""
        if message.issued >= self.issued and (message.issued, message.model) != (self.issued, self.model):
            self.model = message.model
            self.issued = message.issued
            if self.model:
                TherapeuticWindowCard.from_model(models.load(self.model))


def rank_by_therapeutic_window(lead: LeadSurvey | ContactFeatures, model: Model) -> Ranking:
    card = TherapeuticWindowCard.from_model(model)
    measured = _features_from_survey(lead) if isinstance(lead, LeadSurvey) else _features_from_message(lead)
    features = with_rings(measured)
    inputs = card.inputs(list(features.values()))
    known = np.isfinite(inputs).any(axis=1)
    if known.sum() < 2:
        needed = _listed([feature.name for feature in card.features])
        raise UnusableMessage(f"the lead has none of the window model's features: {needed}")
    names = np.array(list(features))
    inputs = inputs[known]
    windows = dict(zip(names[known].tolist(), predict_therapeutic_windows(model, inputs).tolist(), strict=True))
    contacts = sorted(windows, key=lambda contact: -windows[contact])
    doubts = _reliability_problems(lead, card, inputs, list(windows.values()))
    notes = _notes(card, features, inputs)
    if not known.all():
        notes.append(f"without any of the model's features, and so not ranked: {', '.join(names[~known])}")
    return Ranking(
        patient=lead.patient,
        survey=lead.id,
        time=lead.time,
        hemisphere=lead.hemisphere,
        lead_model=lead.lead_model if isinstance(lead, LeadSurvey) else None,
        method=METHOD,
        feature=FEATURE,
        levels=list(dict.fromkeys(map(lead_level_of, contacts))),
        contacts=contacts if any(map(is_segment, contacts)) else [],
        scores=[windows[contact] for contact in contacts],
        reliable=not doubts,
        doubts=doubts,
        notes=notes,
        model=model.digest,
    )


def _features_from_survey(survey: LeadSurvey) -> dict[str, Features]:
    features = survey_features(survey.pairs)
    if not features:
        raise UnusableMessage(f"the window model needs {NEEDED_PAIRS}")
    return features


def _features_from_message(message: ContactFeatures) -> dict[str, Features]:
    by_contact = {}
    for contact, row in zip(message.contacts, message.values, strict=True):
        named_values = zip(message.features, row, strict=True)
        by_contact[contact] = {name: value for name, value in named_values if value is not None}
    return by_contact


def _reliability_problems(
    lead: LeadSurvey | ContactFeatures, card: TherapeuticWindowCard, inputs: Floats, windows: list[float]
) -> list[str]:
    doubts = [*lead.doubts] if isinstance(lead, ContactFeatures) else []
    if card.simulated and not lead.patient.startswith(SIMULATED_PREFIX):
        doubts.append("the model was trained on simulated patients")
    if not card.beats_chance:
        doubts.append("the model did not beat chance in its cross-validation")
    lacking = [feature for feature, column in zip(card.features, inputs.T, strict=True) if np.isnan(column).any()]
    never_missing_in_training = [feature.name for feature in lacking if feature.gain and not feature.missing]
    if never_missing_in_training:
        doubts.append(f"the model has never had to do without {_listed(never_missing_in_training)}")
    if min(windows) == max(windows):
        doubts.append("the model predicts the same window for every contact")
    if isinstance(lead, LeadSurvey):
        clean = {frozenset(pair.contacts) for pair in lead.pairs if not pair.artifact}
        if any(frozenset(pair.contacts) not in clean for pair in lead.pairs if not is_segment(pair.contacts[0])):
            doubts.append("an artifact is flagged on a pair of levels")
        doubts += impedance_doubts(lead, of_segments=False)
        doubts += ecg_doubts({"-".join(pair.contacts): pair.ecg_share or 0.0 for pair in lead.pairs})
    return doubts


def _notes(card: TherapeuticWindowCard, features: dict[str, Features], inputs: Floats) -> list[str]:
    notes = [f"the model was trained on {card.trained_on}"]
    lacking = int(np.isnan(inputs).any(axis=0).sum())
    if lacking:
        notes.append(f"{lacking} of the model's {len(card.features)} features are missing")
    regions = regions_in(chain(*features.values()))
    absent = [region for region in card.z_scored_regions if region not in regions]
    if regions and absent:
        notes.append(f"coherence is z-scored without {_listed(absent)}")
    return notes


def _listed(names: list[str]) -> str:
    return ", ".join(names[:LISTED_FEATURES]) + (" …" if len(names) > LISTED_FEATURES else "")
