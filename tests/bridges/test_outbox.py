import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from betabus.bridges.live import LiveRecording
from betabus.bridges.outbox import open_outbox
from betabus.bridges.spool import Spool
from betabus.schemas import Gap, Topic, decode
from betabus.schemas.errors import InputError
from betabus.streams.kafka.bus import Bus
from betabus.streams.runner import run_in_process
from tests.streams.kafka.helpers import read, wait_until
from tests.support import of_type, unused_broker_url


def test_a_full_spool_drops_new_samples_which_show_as_a_gap(tmp_path, bus):
    recording = LiveRecording("p", 250, ["a"], start_s=0)
    seconds = iter(np.random.default_rng(0).normal(size=(20, 250)))
    with open_outbox(Bus.from_url(unused_broker_url()), tmp_path / "spool", 0.01) as outbox:
        for _ in range(15):
            outbox.offer(recording.push(next(seconds)))
    dropped = outbox.dropped
    with open_outbox(bus, tmp_path / "spool", 0.01) as outbox:
        assert outbox.drain()
        for second in seconds:
            outbox.offer(recording.push(second))
        outbox.offer(recording.end())
    (gap,) = of_type(run_in_process(read(bus, [Topic.LFP])), Gap)
    assert (gap.time + gap.duration, gap.duration) == (15, dropped)
    assert 6 <= dropped <= 8


def test_what_was_spooled_is_sent_in_order_when_the_broker_comes_back(tmp_path, bus):
    recording, switched = LiveRecording("p", 250, ["a"]), Bus(Bus.from_url(unused_broker_url()).address, bus.prefix)
    messages = [message for value in range(30) for message in recording.push([value] * 10)]
    with open_outbox(switched, tmp_path / "spool", 1) as outbox:
        outbox.offer(messages[:20])
        assert not outbox.drain()
        object.__setattr__(switched, "address", bus.address)
        outbox.offer(messages[20:])
        wait_until(outbox.drain)
    assert read(bus, [Topic.LFP]) == messages


def test_a_spool_in_use_or_another_file_is_refused(tmp_path):
    with closing(Spool(tmp_path / "spool")), pytest.raises(InputError, match="another bridge is using it"):
        Spool(tmp_path / "spool")
    (tmp_path / "notes").write_text("Not a database, and it stays as it is.")
    with pytest.raises(InputError, match="cannot use the spool"):
        Spool(tmp_path / "notes")
    assert (tmp_path / "notes").read_text().endswith("as it is.")


@pytest.mark.parametrize("dump", sorted(Path(__file__).with_name("spools").iterdir()), ids=lambda path: path.stem)
def test_a_spool_of_an_earlier_release_opens(tmp_path, dump):
    with closing(sqlite3.connect(tmp_path / "spool")) as database:
        database.executescript(dump.read_text())
    with closing(Spool(tmp_path / "spool")) as spool:
        assert [decode(each.topic, each.payload).patient for each in spool.oldest()] == ["p"]
        assert spool.progress("upload") == ("upload", 1, True)
