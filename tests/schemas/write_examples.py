"""`python -m tests.schemas.write_examples`: stores an example of each message version that the scenarios make."""

from pathlib import Path

from betabus.schemas import encode
from betabus.schemas.codec import message_types
from tests.agents.scenarios import inputs_by_topic
from tests.schemas.json_schema import file_stem
from tests.support import of_type

if __name__ == "__main__":
    for kind in message_types():
        path = Path(__file__).with_name("examples") / f"{file_stem(kind)}.msgpack"
        made = of_type(inputs_by_topic().get(kind.topic, []), kind)
        if made and not path.exists():
            path.write_bytes(encode(made[-1]))
        elif not path.exists():
            print(f"No scenario makes {path.name}: write it yourself.")
