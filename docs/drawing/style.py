"""Give the figures one size, one set of colours and one kind of legend."""

import matplotlib.pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"
GREY = "#999999"

WIDTH_INCHES = 8.0
STYLE = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.xmargin": 0,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "savefig.dpi": 110,
}


def side_by_side(count: int = 2) -> tuple[Figure, list[Axes]]:
    """Make a figure with a row of panels."""
    figure, panels = plt.subplots(1, count, figsize=(WIDTH_INCHES, 3.1), squeeze=False)
    return figure, list(panels[0])


def stacked(count: int = 2) -> tuple[Figure, list[Axes]]:
    """Make a figure with a column of panels that share their time axis."""
    height_inches = 1.4 + 1.4 * count
    figure, panels = plt.subplots(count, 1, figsize=(WIDTH_INCHES, height_inches), sharex=True, squeeze=False)
    return figure, list(panels[:, 0])


def add_legend(figure: Figure, columns: int = 5) -> Figure:
    """Put one legend below the panels, with each label once, and return the figure."""
    handle_by_label: dict[str, Artist] = {}
    for panel in figure.axes:
        handles, labels = panel.get_legend_handles_labels()
        handle_by_label.update(zip(labels, handles, strict=True))
    figure.legend(handle_by_label.values(), handle_by_label.keys(), loc="outside lower center", ncols=columns)
    return figure
