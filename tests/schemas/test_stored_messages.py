"""What a release has written must open in every later one. Add examples here, and never change one."""

import json
from pathlib import Path

import jsonschema
import msgspec
import pytest

from betabus.schemas import decode
from betabus.schemas.codec import message_types, type_name
from tests.schemas.json_schema import file_stem, json_schemas
from tests.support import ROOT

EXAMPLES = Path(__file__).with_name("examples")
KINDS = {type_name(kind): kind for kind in message_types()}


def assert_holds_all_of(stored, now):
    """Later releases may add fields."""
    if isinstance(stored, dict):
        for name, value in stored.items():
            assert_holds_all_of(value, now[name])
    else:
        assert now == stored


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_every_message_version_has_an_example(kind):
    assert (EXAMPLES / f"{file_stem(kind)}.msgpack").is_file()


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.msgpack")), ids=lambda path: path.stem)
def test_a_stored_message_opens_whole(path):
    kind = KINDS[path.name.split(".")[0]]
    message = decode(kind.topic, path.read_bytes())
    assert type(message) is kind
    assert_holds_all_of(
        msgspec.msgpack.decode(path.read_bytes()), msgspec.msgpack.decode(msgspec.msgpack.encode(message))
    )

    as_json = msgspec.json.encode(message)
    assert decode(kind.topic, as_json) == message
    jsonschema.validate(json.loads(as_json), json.loads((ROOT / "schemas/json" / f"{path.stem}.json").read_text()))


# A status's id follows from the channel's status before it, and not from its own fields alone.
@pytest.mark.parametrize(
    "path", sorted(set(EXAMPLES.glob("*.msgpack")) - set(EXAMPLES.glob("status.*"))), ids=lambda path: path.stem
)
def test_an_id_is_derived_as_it_always_was(path):
    message = decode(KINDS[path.name.split(".")[0]].topic, path.read_bytes())
    assert msgspec.structs.replace(message, id="").id == message.id


@pytest.mark.parametrize("name", json_schemas())
def test_the_committed_json_schemas_are_current(name):
    assert (ROOT / "schemas/json" / name).read_bytes() == json_schemas()[name], "run `make schemas`"
