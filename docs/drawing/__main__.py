"""Write the manual's figures into `docs/figures`. `make figures` runs this."""

import argparse
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from docs.drawing import home, programming, raw_signal
from docs.drawing.style import STYLE

FOLDER = Path(__file__).parent.parent / "figures"

# Each figure is named after the page that shows it.
FIGURES: dict[str, Callable[[], Figure]] = {
    "signal": raw_signal.bursts,
    "cleaning": raw_signal.stimulation_removal,
    "ecg": raw_signal.ecg_removal,
    "gamma": raw_signal.entrained_gamma,
    "burst-warnings": raw_signal.burst_warnings,
    "histograms": home.histograms,
    "status": home.status,
    "alerts": home.drift_alert,
    "forecasts": home.forecast,
    "daily-life": home.time_of_day,
    "contacts": programming.contact_ranking,
    "window": programming.therapeutic_window,
    "stimulation-search": programming.search,
    "setup": programming.first_thresholds,
    "what-if": programming.controllers,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=FIGURES, help="Repeatable.")
    parser.add_argument("--out", type=Path, default=FOLDER)
    options = parser.parse_args()
    options.out.mkdir(exist_ok=True)
    plt.style.use(STYLE)
    for name in options.only or FIGURES:
        figure = FIGURES[name]()
        # Without the library's version in the file, an unchanged figure keeps its bytes.
        figure.savefig(options.out / f"{name}.png", metadata={"Software": None})
        plt.close(figure)
        print(options.out / f"{name}.png")


if __name__ == "__main__":
    main()
