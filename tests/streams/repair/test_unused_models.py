"""A forecaster is deleted only when no state, pending message or rebuild can need it, and has not for a month."""

import asyncio
import os

import pytest

from betabus.schemas import ForecastModelActivation
from betabus.schemas.errors import InputError
from betabus.streams.model_store import ModelStore
from betabus.streams.repair.unused_models import find_unused_models, prune_nightly_models
from betabus.streams.storage.archive import open_archive
from betabus.streams.worker.host import run_worker
from tests.streams.kafka.helpers import publish
from tests.streams.repair.archives import catch_up
from tests.support import command, on


def test_only_a_replaced_forecaster_that_nothing_names_is_deleted(bus, tmp_path):
    def activate(*digests):
        publish(bus, [ForecastModelActivation(patient="p1", channel="left", model=digest) for digest in digests])

    def work():
        asyncio.run(run_worker(bus, store, asyncio.Event(), until_idle=True, checkpoint_s=5.0))

    def let_years_pass():
        for path in store.folder.iterdir():
            os.utime(path, (0, 0))

    def unused():
        return set(asyncio.run(find_unused_models(bus, archive, store, 30)))

    store = ModelStore(tmp_path / "models")
    names = ("never activated", "by hand", "nightly", "revived", "in state", "for a rebuild")
    never, by_hand, nightly, revived, in_state, for_rebuild = (store.save(name.encode(), {}) for name in names)
    for digest in (never, nightly, revived, in_state, for_rebuild):
        store.mark_disposable(digest)
    activate(by_hand, nightly, revived, in_state)
    work()
    activate(for_rebuild)
    archive = catch_up(bus, tmp_path / "archive.sqlite")
    activate(revived)  # neither a worker nor the archive has read it
    assert unused() == set()
    let_years_pass()
    assert unused() == {by_hand, nightly}

    work()
    assert asyncio.run(prune_nightly_models(bus, archive, store, 30)) == 1  # `in_state` was in use a moment ago
    let_years_pass()
    prune = ("models", "prune", "--archive", archive, "--models", store.folder, *on(bus))
    assert by_hand[:12] in command(*prune).stdout
    assert store.digests() == {never, by_hand, revived, in_state, for_rebuild}
    command(*prune, "--yes")
    assert {path.stem for path in store.folder.iterdir()} == {never, revived, for_rebuild}


def test_an_archive_of_other_topics_deletes_nothing(bus, tmp_path):
    with open_archive(tmp_path / "other.sqlite", create=True), pytest.raises(InputError, match="has not followed"):
        asyncio.run(find_unused_models(bus, tmp_path / "other.sqlite", ModelStore(tmp_path), 30))
