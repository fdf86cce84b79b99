"""A bridge, and a real outlet that is killed and started again. `test_lsl.py` runs this, confined to loopback."""

import fcntl
import itertools
import os
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

FS = 250
SPOOL_LOG = Path("spool-wal")
ENOUGH_BYTES = 60_000  # the outlet lives until the bridge has spooled several chunks, however busy the computer is
OTHER_CLOCK = ["unshare", "--time", "--monotonic", "1000", "--fork", "--kill-child"]


def serve(origin_s):
    """One channel holds each sample's true time since the origin, and the other is 1 more."""
    import pylsl

    info = pylsl.StreamInfo("amplifier", "EEG", 2, FS, "float32", "")
    info.set_channel_labels(["time", "more"])
    info.set_channel_units("microvolts")
    outlet = pylsl.StreamOutlet(info)
    outlet.wait_for_consumers(100)
    spooled = SPOOL_LOG.stat().st_size
    stamp_s, true_s = pylsl.local_clock(), time.time() - origin_s
    for first in itertools.count(0, 25):
        since_s = np.arange(first, first + 25) / FS
        time.sleep(max(stamp_s + since_s[-1] - pylsl.local_clock(), 0))
        outlet.push_chunk((true_s + since_s[:, np.newaxis] + [0, 1]).tolist(), stamp_s + since_s[-1])
        if SPOOL_LOG.stat().st_size > spooled + ENOUGH_BYTES:
            os._exit(0)  # as a crash would


def main(origin_s, is_isolated):
    from tests.support import BETABUS, unused_broker_url

    if is_isolated:
        fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH14x", b"lo", 0x41))  # brings loopback up
    has_own_clock = is_isolated and not subprocess.run([*OTHER_CLOCK, "true"], check=False).returncode
    options = ["--patient", "p", "--channel", "time", "--channel", "more-time", "--spool", "spool"]
    command = [*BETABUS, "bridge", "lsl", *options, "--broker", unused_broker_url()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as bridge:
        try:
            for waited_for in ("Looking for the stream", "The stream is lost"):
                print(next(line for line in bridge.stderr if waited_for in line))
                outlet = [*OTHER_CLOCK * has_own_clock, sys.executable, __file__, "outlet", str(origin_s)]
                subprocess.run(outlet, check=True, timeout=120)
        finally:
            bridge.terminate()
        try:
            print(bridge.communicate(timeout=60)[1])
        finally:
            bridge.kill()
    sys.exit(bridge.returncode)


if __name__ == "__main__":
    serve(float(sys.argv[2])) if sys.argv[1] == "outlet" else main(float(sys.argv[2]), sys.argv[1] == "isolated")
