"""Load the therapeutic-window model that a command names, and check the options that go with it."""

from pathlib import Path

from betabus.agents.base import Model, ModelUnavailable
from betabus.agents.contacts.therapeutic_window_model import TherapeuticWindowCard
from betabus.console.text.terminal import note
from betabus.methods.therapeutic_window.features import regions_in
from betabus.replay.contents import ReadOptions
from betabus.replay.features.contact_features import ContactFeatureBuilder
from betabus.replay.readers.study_tables.review import read_positions
from betabus.schemas.errors import InputError
from betabus.streams.model_store import ModelStore


def load_therapeutic_window_model(store: ModelStore, beginning: str) -> tuple[Model, TherapeuticWindowCard]:
    """Load the model whose digest starts with `beginning`, and return it with its card."""
    digest = store.find(beginning)
    try:
        model = store.load(digest)
        return model, TherapeuticWindowCard.from_model(model)
    except ModelUnavailable as error:
        raise InputError(f"{store.path(digest)}: cannot be used, because {error}; `train window` makes one") from None


def parse_model_options(
    store: ModelStore,
    model: str | None,
    reading: ReadOptions,
    *,
    forward: Path | None,
    regions: Path | None,
    positions: Path | None,
    mains_hz: str | None,
) -> ContactFeatureBuilder | None:
    """Return the builder of the features that the model of `--window` needs, or None without that flag."""
    if model is None:
        if forward or regions or positions or mains_hz:
            raise InputError("--forward, --regions, --positions and --mains-hz are for a model; give --window")
        return None
    if bool(forward) != bool(regions):
        raise InputError("MEG needs both --forward and --regions; give both, or neither")
    loaded, card = load_therapeutic_window_model(store, model)
    feature_regions = regions_in(feature.name for feature in card.features)
    return ContactFeatureBuilder(
        digest=loaded.digest,
        regions=frozenset([*card.z_scored_regions, *feature_regions]),
        reading=reading,
        on_note=note,
        meg=(forward, regions) if forward and regions else None,
        positions=read_positions(positions) if positions else {},
        mains_hz=int(mains_hz) if mains_hz else None,
    )
