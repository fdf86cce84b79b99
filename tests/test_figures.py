"""The command that draws the manual's figures still runs, and each figure is on its page."""

import matplotlib.pyplot as plt
import pytest

from docs.drawing.__main__ import FIGURES, FOLDER
from tests.support import ROOT

NEEDS_TRAINING = ("window",)


def test_each_stored_figure_is_drawn_by_the_command_and_shown_on_its_page():
    assert {path.stem for path in FOLDER.iterdir()} == set(FIGURES)
    for name in FIGURES:
        assert f"](figures/{name}.png)\n\n*Simulated data." in (ROOT / "docs" / f"{name}.md").read_text()


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if name in NEEDS_TRAINING else name for name in FIGURES]
)
def test_every_panel_of_a_figure_has_data(name):
    figure = FIGURES[name]()
    plt.close(figure)
    assert all(panel.has_data() for panel in figure.axes)
