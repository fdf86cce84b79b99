from betabus.console.report.page import write_report
from betabus.schemas import Ranking
from betabus.streams.storage.archive import open_archive
from tests.console.report.test_report import MARKUP, open_report


def test_each_sides_newest_windows_are_drawn_with_the_tip_at_the_bottom(browser, tmp_path):
    def ranking(side, time, levels, doubts=()):
        fields = {"method": "window", "feature": "predicted", "scores": [0.61, 0.3, -0.25], "model": "a" * 64}
        labels = {"patient": "p", "survey": f"{side}{time}", "time": time, "hemisphere": side}
        return Ranking(**labels, **fields, levels=levels, reliable=not doubts, doubts=list(doubts))

    with open_archive(tmp_path / "archive.sqlite", create=True) as archive:
        archive.store(
            [ranking("left", 1, [0, 1, 2]), ranking("left", 2, [2, 0, 1]), ranking("right", 1, [0, 1, 2], [MARKUP])]
        )
        write_report(archive, tmp_path / "report.html")
    page = open_report(browser, tmp_path / "report.html")
    assert "Left lead: the widest predicted therapeutic window is at level 2, then 0." in page.inner_text("body")
    assert f"Right lead: the predicted windows are unreliable, because {MARKUP}" in page.inner_text("body")
    chart = page.locator("figure", has_text="Left lead: the therapeutic window")
    assert chart.locator(".bartext").all_text_contents() == ["0.30", "-0.25", "0.61"]
