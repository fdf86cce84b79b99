"""`make schemas`: writes the JSON Schemas after a message has changed."""

from tests.schemas.json_schema import json_schemas
from tests.support import ROOT

if __name__ == "__main__":
    for name, content in json_schemas().items():
        (ROOT / "schemas" / "json" / name).write_bytes(content)
