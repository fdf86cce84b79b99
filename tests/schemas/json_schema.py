"""JSON Schemas of the messages, as committed in `schemas/json/`."""

import msgspec

from betabus.schemas.base import Message
from betabus.schemas.codec import message_types, type_name


def file_stem(kind: type[Message]) -> str:
    version = next(each.default for each in msgspec.structs.fields(kind) if each.name == "version")
    return f"{type_name(kind)}.v{version}"


def json_schemas() -> dict[str, bytes]:
    """File name to content."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{file_stem(kind)}.json": msgspec.json.format(msgspec.json.encode(dialect | msgspec.json.schema(kind))) + b"\n"
        for kind in message_types()
    }
