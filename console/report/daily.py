"""The daily distribution over time, with its thresholds, alerts and forecast."""

from datetime import date, timedelta

import numpy as np
import plotly.graph_objects as go

from betabus.console.report.section import BLUE, GREEN, RED, Chart, Section, counted, new_figure, translucent
from betabus.methods.arrays import Floats
from betabus.schemas import Alert, Forecast, Histogram
from betabus.streams.archive import Archive

P10, MEDIAN, P90 = 1, 9, 17


def daily_section(archive: Archive, patient: str) -> Section:
    channels: dict[str, dict[date, Histogram]] = {}
    for histogram in archive.read(Histogram, patient):
        if histogram.period == "all":
            channels.setdefault(histogram.channel, {})[histogram.day] = histogram
    section = Section()
    for channel, days in channels.items():
        forecasts = [f for f in archive.read(Forecast, patient) if f.channel == channel and f.period == "all"]
        alerts = [each for each in archive.read(Alert, patient) if each.channel == channel]
        section.findings.append(f"Channel {channel}: {counted(len(days), 'day')}, {counted(len(alerts), 'alert')}.")
        section.findings += [f"{each.day}: {each.text}" for each in alerts[-1:]]
        if len(days) > 1:
            section.charts.append(_chart(channel, days, forecasts))
    return section


def _chart(channel: str, days: dict[date, Histogram], forecasts: list[Forecast]) -> Chart:
    figure = new_figure("Day", "Band power (input unit)", yaxis_type="log")
    shown = [day for day in sorted(days) if not days[day].low_coverage]
    if shown:
        _add_band(figure, shown, np.array([days[day].quantiles for day in shown]), "Observed", BLUE)
    if latest := forecasts[-6:]:
        _add_band(figure, [f.day for f in latest], np.array([f.quantiles for f in latest]), "Forecast", GREEN)
    limits = [(f.issued_day + timedelta(0), f.thresholds) for f in forecasts if f.thresholds]
    for name in ("beta_min", "beta_max"):
        figure.add_scatter(x=[d for d, _ in limits], y=[getattr(t, name) for _, t in limits], line={"color": RED})
    return Chart(f"Channel {channel}: daily beta", "Median and 10th to 90th percentile.", figure)


def _add_band(figure: go.Figure, days: list[date], quantiles: Floats, name: str, colour: str) -> None:
    figure.add_scatter(x=days, y=quantiles[:, P10], mode="lines", line={"width": 0}, showlegend=False)
    figure.add_scatter(x=days, y=quantiles[:, P90], mode="none", fill="tonexty", fillcolor=translucent(colour, 0.2))
    figure.add_scatter(x=days, y=quantiles[:, MEDIAN], mode="lines", line={"color": colour}, name=name)
