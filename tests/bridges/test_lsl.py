import os
import shutil
import subprocess
import sys
import time
import uuid

import numpy as np

from betabus import api
from betabus.schemas import LfpChunk, RecordingEnd, RecordingStart, Topic
from tests.streams.kafka.helpers import read
from tests.support import ROOT, of_type

# liblsl reads this before it opens a socket. At the scope `machine` it asks only the MachineAddresses.
LOOPBACK_ONLY = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
ListenAddress = 127.0.0.1
Interfaces = {{127.0.0.1}}
TTLOverride = 0
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
"""
# No setting keeps an outlet from listening on every interface, so where it can the test has no other than loopback.
OWN_NETWORK = ["unshare", "--map-root-user", "--net"]


def test_a_real_outlet_is_followed_on_the_right_clock_through_a_crash_with_the_broker_away(tmp_path, bus):
    (tmp_path / "lsl.cfg").write_text(LOOPBACK_ONLY.format(session=uuid.uuid4().hex))
    environment = os.environ | {"LSLAPICFG": str(tmp_path / "lsl.cfg"), "PYTHONPATH": str(ROOT)}
    can_isolate = shutil.which("unshare") and not subprocess.run([*OWN_NETWORK, "true"], check=False).returncode
    origin_s = time.time()
    session = [sys.executable, ROOT / "tests/bridges/lsl_session.py", "isolated" if can_isolate else "", str(origin_s)]
    subprocess.run([*(OWN_NETWORK if can_isolate else []), *session], check=True, cwd=tmp_path, env=environment)

    api.publish([], bus.url, prefix=bus.prefix, spool=tmp_path / "spool")
    start, *middle, end = read(bus, [Topic.LFP])
    chunks = of_type(middle, LfpChunk)
    assert (type(start), start.unit, type(end), chunks) == (RecordingStart, "µV", RecordingEnd, middle)
    assert {(each.recording, each.channels, each.fs) for each in chunks} == {
        (start.recording, ("time", "more-time"), 250)
    }
    times_s = np.concatenate([each.time - origin_s + np.arange(each.array().shape[1]) / 250 for each in chunks])
    true_s, difference = np.hstack([each.array() for each in chunks])
    np.testing.assert_allclose(difference, 1, atol=1e-4)
    np.testing.assert_allclose(times_s, true_s, atol=0.05)
    assert (np.diff(true_s) > 0.005).sum() == 1
    print(f"Largest error of a sample's time: {1000 * np.abs(times_s - true_s).max():.1f} ms")
