"""Add each side's newest predicted therapeutic windows to the contacts section."""

from collections.abc import Iterable

from betabus.agents.contacts.rankings import ranked_names
from betabus.schemas import Ranking
from betabus.studies.report.parts.section import BLUE, GREY, Chart, Section, new_figure, translucent
from betabus.studies.wording import therapeutic_window as window_text


def add_therapeutic_windows(section: Section, rankings: Iterable[Ranking]) -> None:
    newest = {ranking.hemisphere: ranking for ranking in window_text.therapeutic_window_rankings(rankings)}
    for _, ranking in sorted(newest.items()):
        section.findings.append(window_text.verdict(ranking))
        section.charts.append(_chart(ranking))


def _chart(ranking: Ranking) -> Chart:
    windows = sorted(zip(ranked_names(ranking), ranking.scores, strict=False))
    colour = BLUE if ranking.reliable else GREY
    best = max(ranking.scores, default=0)
    figure = new_figure("Predicted window", "Contact", height=360)
    figure.update_xaxes(range=[-1.1, 1.1], dtick=0.5, zeroline=True, zerolinecolor="#999")
    figure.update_yaxes(type="category", dtick=1)
    figure.add_bar(
        x=[window for _, window in windows],
        y=["".join(filter(str.isalnum, contact)) for contact, _ in windows],  # Plotly reads text as markup
        orientation="h",
        marker_color=[translucent(colour, 1.0 if window == best else 0.4) for _, window in windows],
        texttemplate="%{x:.2f}",
        textposition="outside",
        hoverinfo="skip",
    )
    caption = [window_text.SCALE]
    if not ranking.reliable:
        caption.append("It is grey because it is unreliable.")
    title = f"{window_text.title(ranking)}: the therapeutic window"
    return Chart(title, " ".join(caption + window_text.remarks(ranking)), figure, "half")
