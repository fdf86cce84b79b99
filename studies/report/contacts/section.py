"""Show each side's newest survey: the lead with its ranked contacts, the spectra, and every method's order."""

import numpy as np

from betabus.agents.contacts.rankings import has_order, ranked_names, surveyed_lead
from betabus.agents.contacts.survey_checks import MIN_ECG_SHARE
from betabus.methods.contacts.leads import is_segment, lead_geometry
from betabus.methods.contacts.survey_features import BETA_HZ
from betabus.schemas import LeadSurvey, PairSpectrum, Ranking
from betabus.streams.storage.archive import Archive
from betabus.studies.report.contacts.lead_drawing import draw_lead
from betabus.studies.report.contacts.therapeutic_window import add_therapeutic_windows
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
from betabus.studies.wording.rankings import BETA_CLASSES, HEADER, RankedLead, ranked_leads

SHOWN_HZ = (5.0, 50.0)
MAX_EARLIER = 20


def contacts_section(archive: Archive, patient: str) -> Section:
    section = Section(title="Contacts to try first")
    rankings = list(archive.read(Ranking, patient))
    leads = ranked_leads(rankings)
    newest = dict(sorted({lead.main.hemisphere: lead for lead in leads}.items()))
    wanted = {lead.main.survey for lead in newest.values()}
    surveys = {survey.id: survey for survey in archive.read(LeadSurvey, patient) if survey.id in wanted}
    for lead in newest.values():
        survey = surveys.get(lead.main.survey)
        section.findings.append(lead.verdict())
        section.charts.append(_lead_chart(lead, survey))
        chart = _spectra_chart(lead, survey) if survey else None
        if chart:
            section.charts.append(chart)
        noise = "noise"
        if survey:
            noise = f"an error of {survey.settings.noise:.0%}"
        caption = f"Scores are {lead.feature} in {lead.unit}. The last column is how often the top two survive {noise}."
        section.tables.append(
            Table(f"{lead.title}: every method", HEADER, lead.rows(), " ".join([caption, *lead.remarks()]))
        )
    add_therapeutic_windows(section, rankings)
    earlier = [lead for lead in reversed(leads) if lead.main.survey not in wanted][:MAX_EARLIER]
    if earlier:
        section.tables.append(
            Table("Earlier surveys", ["Survey", "Best first", "Beta", "Reliable"], [_row(lead) for lead in earlier])
        )
    return section


def _lead_chart(lead: RankedLead, survey: LeadSurvey | None) -> Chart:
    contacts = []
    for ranking in lead.shown:
        if ranking.pair_values or ranking.device_ranks:
            contacts += ranked_names(ranking)
    geometry = surveyed_lead(survey) if survey else lead_geometry(lead.main.lead_model, contacts)
    caption = f"The tip is at the bottom. {_order_caption(lead.main)}"
    if any(map(is_segment, contacts)):
        caption += " Segments are ranked apart from levels."
    return Chart(f"{lead.title}: the ranking", caption, draw_lead(geometry, lead), "half")


def _order_caption(main: Ranking) -> str:
    if main.advice_basis == "prior":
        return "The survey is unreliable, so the levels are grey and in the order of the clinical prior."
    if main.advice_basis == "survey-and-prior":
        return "The darker a contact, the sooner to try it. Beta is weak, so the clinical prior weighs in."
    if main.reliable:
        return "The darker a contact, the sooner to try it."
    return "It is grey because it is unreliable."


def _pair_flag(pair: PairSpectrum) -> str:
    if (pair.ecg_share or 0.0) >= MIN_ECG_SHARE:
        return " (ECG)"
    if not pair.artifact:
        return ""
    return " (artifact)"


def _spectra_chart(lead: RankedLead, survey: LeadSurvey) -> Chart | None:
    pairs = [pair for pair in survey.pairs if not any(map(is_segment, pair.contacts))] or survey.pairs
    if not pairs:
        return None
    figure = new_figure("Frequency (Hz)", "Amplitude (µV)", height=360)
    figure.update_yaxes(rangemode="tozero")
    figure.add_vrect(*BETA_HZ, fillcolor="#f2f2f2", line_width=0, layer="below")
    colours = (BLUE, ORANGE, GREEN, RED, PURPLE, GREY)
    for at, pair in enumerate(sorted(pairs, key=lambda pair: sorted(pair.contacts))):
        frequencies_hz = np.array(pair.frequencies)
        shown = (frequencies_hz >= SHOWN_HZ[0]) & (frequencies_hz <= SHOWN_HZ[1])
        dash = "dot" if _pair_flag(pair) else "solid"
        figure.add_scatter(
            x=frequencies_hz[shown].round(2).tolist(),
            y=np.array(pair.magnitudes_uv)[shown].tolist(),
            name="-".join(sorted(pair.contacts)) + _pair_flag(pair),
            mode="lines",
            line={"color": colours[at % len(colours)], "dash": dash, "width": 1.8},
        )
    return Chart(f"{lead.title}: the survey", "A line for each pair. The beta band is shaded.", figure, "half")


def _row(lead: RankedLead) -> list[str]:
    main = lead.main
    return [
        lead.title,
        " ".join(ranked_names(main)) if has_order(main) else "-",
        BETA_CLASSES.get(main.beta or "", "-"),
        "yes" if main.reliable else "no",
    ]
