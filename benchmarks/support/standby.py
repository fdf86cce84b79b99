"""Load a program, print a line, and run it once a line comes.

Run `python -m benchmarks.support.standby MODULE ARGUMENT...`. Loading a worker takes a core for seconds. On a small
machine that would delay the worker under measurement far more than the rebalance does.
"""

import importlib
import runpy
import sys


def main() -> None:
    sys.argv = sys.argv[1:]
    module = sys.argv[0]
    importlib.import_module("aiokafka")
    if module == "betabus.console":
        importlib.import_module("betabus.streams.worker.host").load_kernels()
    print("loaded", flush=True)
    input()
    runpy.run_module(module, run_name="__main__")


if __name__ == "__main__":
    main()
