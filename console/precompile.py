"""Import what the commands import, so that Python compiles that and no more. `make install` runs this module.

It matters where the commands cannot keep what they compile: under a service's account, or with
`PYTHONDONTWRITEBYTECODE`. Compiling every library whole would take several times as long, and 200 MB more.
"""

import importlib
import pkgutil
import warnings
from contextlib import suppress

LAYERS = ("agents", "api", "bridges", "console", "methods", "replay", "schemas", "streams", "studies")
# Our modules import these only inside functions.
LATE_IMPORTS = ("onnxruntime", "pandas", "plotly.graph_objects", "river.optim", "scipy.signal", "scipy.stats")


def import_everything() -> None:
    names = list(LATE_IMPORTS)
    for layer in LAYERS:
        package = importlib.import_module(f"betabus.{layer}")
        names += [module.name for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
    names.remove("betabus.console.__main__")  # importing it runs the command line
    for name in names:
        with suppress(ImportError):  # it needs an extra that is not installed
            importlib.import_module(name)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    import_everything()
