import os
import shutil
import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from betabus.streams.bus import Bus
from betabus.streams.local_broker import local_broker
from tests.support import ROOT

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest test first, so that no core waits for it at the end."""
    items.sort(key=lambda item: item.path.name != "test_packaging.py")


@pytest.fixture(scope="session", autouse=True)
def private_model_folder(tmp_path_factory):
    """No test reads or writes the user's own models."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BETABUS_MODELS", str(tmp_path_factory.mktemp("models")))
        yield


@pytest.fixture(scope="session")
def recordings():
    """The public recordings, which are not part of the project."""
    folder = Path(os.environ.get("BETABUS_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = f"the public recordings are not in {folder}; set BETABUS_TEST_DATA"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def chronic_csv(recordings):
    return recordings / "chronic" / "power_279_days.csv"


@pytest.fixture(scope="session")
def kafka_url(tmp_path_factory):
    with local_broker(tmp_path_factory.mktemp("kafka")) as broker:
        yield broker.url


@pytest.fixture
def bus(kafka_url):
    """Topics of the test's own on the shared broker."""
    return Bus.from_url(kafka_url, f"t{uuid.uuid4().hex[:8]}")


@pytest.fixture(scope="module")
def browser():
    """Not for the session: Playwright's event loop would get in the way of `asyncio.run`."""
    from playwright.sync_api import sync_playwright

    found = [shutil.which(name) for name in ("chromium", "chromium-browser", "google-chrome")]
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=next(filter(None, found)))
        yield chromium
        chromium.close()
