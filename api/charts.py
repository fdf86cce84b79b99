"""Hand the report's charts to a notebook as Plotly figures."""

import html
from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

from betabus.api.arguments import keywords_in_errors, settings_from_mapping
from betabus.api.sources import Source, any_contents
from betabus.replay.feed import Feed
from betabus.schemas.errors import InputError
from betabus.streams.runner import run_in_process

if TYPE_CHECKING:
    import plotly.graph_objects as go

    from betabus.studies.report.parts.section import Chart, Section

TITLE_HEIGHT_PX = 48  # a line of title, above a legend that may take two
PLOTLY_HEIGHT_PX = 450
PLOTLY_TOP_MARGIN_PX = 100


@keywords_in_errors()
def figures(
    source: Source,
    fs: float | None = None,
    *,
    timezone: str | None = None,
    settings: Mapping[str, object] | None = None,
) -> dict[str, "go.Figure"]:
    """Analyse a patient's data, and return the charts of its report.

    Parameters
    ----------
    source : path, Contents, list, mne.io.Raw, Series, DataFrame or array
        A patient's data, in one source or in a list of them. A series or frame is band power if its times are more
        than 0.1 s apart, and otherwise raw signal.
    fs : float, optional
        The sampling rate in Hz, for raw signal that has no times.
    timezone : str, optional
        The IANA name of the patient's time zone.
    settings : mapping, optional
        The names of `--set` and their values.

    Returns
    -------
    dict of str to plotly.graph_objects.Figure
        The charts by their titles, in the report's order. Where titles repeat, the section's title goes first. Each
        figure has its caption in `layout.meta["caption"]`.

    Raises
    ------
    InputError
        If the data is too short for any chart.

    Examples
    --------
    >>> from betabus import api
    >>> charts = api.figures(api.simulate_patient("well", days=4, recording_s=0))
    >>> next(iter(charts))
    'Channel left: daily beta'
    >>> charts["Channel left: daily beta"].write_html("daily-beta.html")
    """
    from betabus.streams.storage.archive import scratch_archive
    from betabus.studies.report.patient_report import read_report

    parsed = settings_from_mapping(settings)
    contents = any_contents(source, fs, timezone)
    with scratch_archive() as archive:
        archive.store(run_in_process(Feed([contents], parsed).messages()))
        report = read_report(archive, str(contents.patient))
    charts = _by_name(report.sections)
    if not charts:
        raise InputError(f"the data gives no chart. {' '.join(report.findings)}")
    return {name: _standing_alone(name, chart) for name, chart in charts.items()}


def _by_name(sections: "list[Section]") -> "dict[str, Chart]":
    """Name each chart by its title, with its section's title and a number as far as it takes to tell it apart."""
    title_counts: Counter[str] = Counter()
    for section in sections:
        title_counts.update(chart.title for chart in section.charts)
    charts = {}
    name_counts: Counter[str] = Counter()
    heading = ""
    for section in sections:
        heading = section.title or heading  # a section without a title continues the one before
        for chart in section.charts:
            name = chart.title
            if title_counts[name] > 1:
                name = f"{heading}: {name}"
            name_counts[name] += 1
            if name_counts[name] > 1:
                name = f"{name} ({name_counts[name]})"
            charts[name] = chart
    return charts


def _standing_alone(name: str, chart: "Chart") -> "go.Figure":
    """Give a figure the title and caption that the report's page sets around it."""
    figure = chart.figure
    top_margin_px = PLOTLY_TOP_MARGIN_PX if figure.layout.margin.t is None else figure.layout.margin.t
    title = {
        "text": html.escape(name, quote=False),  # Plotly would read a channel's name as markup
        "font": {"size": 14},
        "x": 0.01,
        "xanchor": "left",
        "y": 1.0,
        "yanchor": "top",
        "pad": {"t": 12},
    }
    return figure.update_layout(
        title=title,
        height=(figure.layout.height or PLOTLY_HEIGHT_PX) + TITLE_HEIGHT_PX,
        margin={"t": top_margin_px + TITLE_HEIGHT_PX},
        meta={"caption": chart.caption},
    )
