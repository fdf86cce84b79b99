"""Present the results of `evaluate bursts` in the terminal, as a page and as JSON."""

from html import escape
from pathlib import Path

import msgspec
import plotly.graph_objects as go

from betabus.console.report.burst_evaluation.scores import METRICS
from betabus.console.report.page import render_page
from betabus.console.text.tables import say_table
from betabus.console.text.terminal import say
from betabus.schemas.errors import InputError
from betabus.studies.bursts.channel import BurstChannel
from betabus.studies.bursts.evaluation import CONFIDENCE, MIN_VERDICT_ONSETS, Evaluation, PredictorEvaluation
from betabus.studies.report.parts.section import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Chart,
    Section,
    Table,
    new_figure,
)
from betabus.studies.report.patient_report import PatientReport
from betabus.studies.wording.phrases import counted

FORMAT = 1
SUBSETS = {"all": "all bursts", "long": "bursts over 200 ms", "sleep": "asleep", "wake": "awake"}
OUTCOMES = {"hits": ("Hits", BLUE), "misses": ("Misses", ORANGE), "false_alarms": ("False alarms", PURPLE)}
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, RED)
HEADER = ["Recording", "Surrogates", f"Difference, {100 * CONFIDENCE:g} % interval"]


def make_folder(folder: Path) -> None:
    """Create the output folder. Call this before training, so that a bad `--out` fails at once."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(folder, error) from None


def write_evaluation(channel: BurstChannel, evaluation: Evaluation, folder: Path) -> None:
    """Write `evaluation.json` and `report.html` into the folder."""
    about = {"format": FORMAT, "patient": channel.patient, "channel": channel.name, "beta_hz": channel.beta_hz}
    content = msgspec.json.format(msgspec.json.encode(about | msgspec.to_builtins(evaluation)), indent=1)
    sections = [Section(_findings(channel, evaluation), _trade_off_charts(evaluation))]
    for predictor in evaluation.predictors:
        charts = []
        if predictor.mean_envelopes:
            charts = [_envelope_chart(evaluation, predictor)]
        sections.append(Section([], charts, _tables(evaluation, predictor)))
    html = render_page([PatientReport(channel.patient, sections)])
    try:
        (folder / "evaluation.json").write_bytes(content + b"\n")
        (folder / "report.html").write_text(html, encoding="utf-8")
    except OSError as error:
        raise _unwritable(folder, error) from None


def say_evaluation(channel: BurstChannel, evaluation: Evaluation, folder: Path) -> None:
    for predictor in evaluation.predictors:
        table = _tables(evaluation, predictor)[0]
        say_table([predictor.name, *HEADER], table.rows)
        say("")
    for finding in _findings(channel, evaluation):
        say(finding)
    others = ", ".join(SUBSETS[subset] for subset in evaluation.onsets if subset != "all")
    say(f"Report, with the curves and the figures apart for {others}: {(folder / 'report.html').absolute()}")


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: cannot write the results: {error.strerror}; choose another --out")


def _findings(channel: BurstChannel, evaluation: Evaluation) -> list[str]:
    findings = [
        f"Channel {channel.name}, beta at {channel.beta_hz:g} Hz: {counted(evaluation.onsets['all'], 'burst')} in "
        f"{evaluation.duration_s:.0f} s of unseen signal, beside {evaluation.surrogates} surrogates with its spectrum "
        "and random phases."
    ]
    if evaluation.onsets["all"] < MIN_VERDICT_ONSETS:
        return [*findings, f"That is too few bursts for a verdict, which takes {MIN_VERDICT_ONSETS}."]
    beyond = [predictor.name for predictor in evaluation.predictors if predictor.beyond_surrogates]
    if evaluation.foresight:
        findings.append(f"Skill beyond the surrogates, by AUC-ROC: {', '.join([*beyond, 'the foresight probe'])}.")
    elif beyond:
        findings.append(
            f"Skill beyond the surrogates, by AUC-ROC: {', '.join(beyond)}. "
            "That alone may only mean that a burst which has begun is easier to recognise than one in noise."
        )
    else:
        findings.append("No skill beyond the surrogates, by AUC-ROC: filtered noise is predicted as well.")
    probed = evaluation.foresight_auc_roc
    if evaluation.foresight is None or not probed:
        return [*findings, "Foresight was not tested. That takes a run which trains, on three minutes or more."]
    _, value, surrogates, interval = METRICS["auc_roc"].cells(probed)
    verdict = "No foresight: the signal does not show"
    if evaluation.foresight:
        verdict = "Foresight: the signal shows"
    return [
        *findings,
        f"{verdict} a burst 50 to 150 ms before its zero-phase onset. The probe's AUC-ROC is {value}, and "
        f"{surrogates} on the surrogates (difference {interval}).",
    ]


def _tables(evaluation: Evaluation, predictor: PredictorEvaluation) -> list[Table]:
    """Return a table of the predictor's scores for each subset of the bursts, with all bursts first."""
    tables = []
    for subset, comparisons in predictor.subsets.items():
        detail = counted(evaluation.onsets[subset], "onset")
        if subset == "long":
            detail += "; a warning of a shorter one is a false alarm"
        rows = [metric.cells(comparisons[name]) for name, metric in METRICS.items()]
        tables.append(Table(f"{predictor.name}: {SUBSETS[subset]} ({detail})", ["Figure", *HEADER], rows))
    return tables


def _trade_off_charts(evaluation: Evaluation) -> list[Chart]:
    charts = []
    caption = (
        "Each line joins the warning levels that gain more time than any with fewer false alarms. "
        "Dots mark the levels in use, and dotted lines are one surrogate."
    )
    for name, title in (("sensitivity", "sensitivity"), ("median_lead_s", "lead")):
        figure = new_figure("False alarms a minute", METRICS[name].title)
        scale = METRICS[name].scale
        for number, predictor in enumerate(evaluation.predictors):
            colour = COLOURS[number % len(COLOURS)]
            label = escape(predictor.name, quote=False)  # it comes from a model's card
            for curve, is_real in (
                (_frontier(predictor.trade_off), True),
                (_frontier(predictor.surrogate_trade_off), False),
            ):
                x = [point["false_alarms_per_min"] for point in curve]
                y = [scale * point[name] for point in curve]
                _add_line(figure, x, y, name=label, colour=colour, is_real=is_real)
            used = predictor.subsets["all"]
            figure.add_scatter(
                x=[used["false_alarms_per_min"].value],
                y=[scale * used[name].value],
                name=label,
                mode="markers",
                marker={"color": colour, "size": 10},
                legendgroup=colour,
                showlegend=False,
            )
        figure.update_yaxes(rangemode="tozero").update_layout(showlegend=True)
        charts.append(Chart(f"What false alarms buy in {title}", caption, figure))
    return charts


def _frontier(curve: list[dict[str, float]]) -> list[dict[str, float]]:
    """Return the points that gain more time than any with fewer false alarms.

    The whole curve loops back, because too high a level warns after the onset, and too low a one seldom rearms.
    """

    def gain_s(point: dict[str, float]) -> float:
        return point["sensitivity"] * point["median_lead_s"]

    kept: list[dict[str, float]] = []
    with_hits = [point for point in curve if point["sensitivity"] > 0]
    for point in sorted(with_hits, key=lambda point: (point["false_alarms_per_min"], gain_s(point))):
        if not kept or gain_s(point) > gain_s(kept[-1]):
            kept.append(point)
    return kept


def _envelope_chart(evaluation: Evaluation, predictor: PredictorEvaluation) -> Chart:
    figure = new_figure("Milliseconds from the onset", "Envelope over threshold")
    times_ms = [1000 * time_s for time_s in evaluation.envelope_times_s]
    for envelopes, is_real in ((predictor.mean_envelopes, True), (predictor.surrogate_mean_envelopes, False)):
        for outcome, (name, colour) in OUTCOMES.items():
            envelope = envelopes.get(outcome)
            if envelope and outcome in predictor.mean_envelopes:
                _add_line(
                    figure, times_ms, envelope.values, name=f"{name} ({envelope.count})", colour=colour, is_real=is_real
                )
    figure.add_hline(1, line={"color": GREY, "width": 1}).update_layout(showlegend=True)
    caption = (
        "False alarms are aligned to when their onset was due. Dotted lines are one surrogate: "
        "a dip that shows there too comes from the filter and the threshold."
    )
    return Chart(f"{predictor.name}: the mean envelope around its warnings", caption, figure)


def _add_line(figure: go.Figure, x: list[float], y: list[float], *, name: str, colour: str, is_real: bool) -> None:
    """Draw a solid line for the real signal, or a thin dotted one for a surrogate."""
    line = {"color": colour, "width": 2, "dash": "solid"}
    if not is_real:
        line |= {"width": 1.2, "dash": "dot"}
    figure.add_scatter(x=x, y=y, name=name, mode="lines", line=line, legendgroup=colour, showlegend=is_real)
