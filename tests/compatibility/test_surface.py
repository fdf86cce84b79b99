"""No name that a release has made public may disappear."""

import pytest

from tests.compatibility.surface import RELEASES, public_surface

RELEASED = {line for path in RELEASES.glob("*.txt") for line in path.read_text().splitlines()}
IMPORTS = {line for line in RELEASED if line.startswith("import ")}


def test_every_released_name_is_still_there():
    assert RELEASED
    assert sorted(RELEASED - IMPORTS - public_surface()) == []


@pytest.mark.parametrize("line", sorted(IMPORTS))
def test_an_import_that_released_docs_show_still_works(line):
    _, module, name = line.split()
    assert hasattr(__import__(module, fromlist=[name]), name)
