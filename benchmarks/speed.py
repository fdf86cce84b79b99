"""Measure betabus beside its peers: `make bench`. Exit with 1 if a ratio is below its floor, or results disagree."""

import argparse
import functools
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from benchmarks.comparisons import against_libraries, on_kafka, publishing, real_stream, rebalance
from benchmarks.support.ratios import Comparison, ResultMismatch, say_comparisons
from betabus.console.logs import set_up_logs
from betabus.schemas.errors import InputError
from betabus.streams.kafka.local_broker import local_broker

WITH_PEERS: dict[str, Callable[[against_libraries.Peers, int], Comparison]] = {
    "envelope": against_libraries.envelope,
    "signal": against_libraries.signal_agent,
    "artifacts": functools.partial(real_stream.signal_agent, real_stream.STEADY),
    "refits": functools.partial(real_stream.signal_agent, real_stream.REFITTED),
    "cleaning": against_libraries.cleaning,
    "samples": against_libraries.samples_from_csv,
    "year": against_libraries.year_of_minutes,
}
WITH_BROKER = {
    "throughput": on_kafka.throughput,
    "delay": on_kafka.delay,
    "rebalance": rebalance.pause,
    "batching": publishing.batching,
    "workers": on_kafka.two_workers,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=[*WITH_PEERS, *WITH_BROKER], help="Repeatable.")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--peers", type=Path, default=".venv/peers/bin/python", help="The Python that has them.")
    options = parser.parse_args()
    set_up_logs(as_json=False)  # without the clients' complaints while the broker starts

    comparisons = []
    failures = []
    address = ""  # of the broker, which starts when a row first needs it
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="betabus-")))
        peers = stack.enter_context(against_libraries.started_peers(options.peers, folder))
        for name in options.only or [*WITH_PEERS, *WITH_BROKER]:
            print(f"Measuring {name} …", file=sys.stderr)
            try:
                if name in WITH_PEERS:
                    comparisons.append(WITH_PEERS[name](peers, options.rounds))
                else:
                    if not address:
                        address = stack.enter_context(local_broker(folder / "kafka")).bus.address
                    comparisons.append(WITH_BROKER[name](address, options.rounds))
            except (ResultMismatch, InputError) as error:
                failures.append(f"No figure for {name}: {error}")
    say_comparisons(comparisons)
    if failures:
        sys.exit("\n".join(failures))
    sys.exit(not all(comparison.holds for comparison in comparisons))


if __name__ == "__main__":
    main()
