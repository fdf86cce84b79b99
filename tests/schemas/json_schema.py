"""JSON Schemas of the messages, as committed in `schemas/json/`."""

import inspect

import msgspec

from betabus.schemas.base import Message
from betabus.schemas.codec import message_types, type_name


def file_stem(kind: type[Message]) -> str:
    version = next(each.default for each in msgspec.structs.fields(kind) if each.name == "version")
    return f"{type_name(kind)}.v{version}"


def json_schema(kind: type[Message]) -> dict:
    """Return a message's schema, whose descriptions are the docstrings without their Python examples."""
    schema = msgspec.json.schema(kind)
    for definition in schema["$defs"].values():
        if "description" in definition:
            definition["description"] = inspect.cleandoc(definition["description"]).partition("\n\nExamples\n")[0]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema


def json_schemas() -> dict[str, bytes]:
    """File name to content."""
    return {
        f"{file_stem(kind)}.json": msgspec.json.format(msgspec.json.encode(json_schema(kind))) + b"\n"
        for kind in message_types()
    }
