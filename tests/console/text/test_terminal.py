import subprocess
import sys

STOPPED_IN_A_FINALISER = """
import signal, time
from betabus.console.text.terminal import interrupt_on_sigterm

class Stream:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)

interrupt_on_sigterm()
try:
    Stream()
    time.sleep(30)
except KeyboardInterrupt:
    print("stopped")
"""


def test_a_stop_that_lands_in_a_finaliser_is_not_lost():
    result = subprocess.run([sys.executable, "-c", STOPPED_IN_A_FINALISER], capture_output=True, text=True, check=True)
    assert (result.stdout, result.stderr) == ("stopped\n", "")
