"""Rank the real surveys, and compare our spectra with the device's: `python -m benchmarks.contact_real_surveys`."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from betabus.agents.contacts.rankings import SurveyRankings, rank_survey
from betabus.methods.contacts.survey_features import BETA_HZ
from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.lfp_surveys import DEVICE_SURVEY_SECTIONS, lfp_surveys
from betabus.replay.readers.files import read_file
from betabus.replay.survey_messages import survey_message
from betabus.replay.surveys import Survey, SurveySpectrum
from betabus.schemas import ContactSettings, Ranking

FOLDER = Path(os.environ.get("BETABUS_TEST_DATA", "../shared/data"), "percept-real")
REPORTS = ("a-timeline", "b-left-survey", "b-right-survey", "c-left-survey", "c-right-survey")
COMPARED_HZ = (8.0, 35.0)
STREAMED_PAIRS = ("ZERO_THREE", "ONE_THREE", "ZERO_TWO")  # all that indefinite streaming records


def main_ranking(survey: Survey) -> Ranking:
    return SurveyRankings(rank_survey(survey_message("real", survey, ContactSettings()))).main


def spectrum_errors(ours: list[SurveySpectrum], device: Survey, band_hz: tuple[float, float]) -> list[float]:
    """Return the median relative difference from the device's spectrum, for each of our pairs."""
    by_contacts = {pair.contacts: pair for pair in device.pairs}
    errors = []
    for pair in ours:
        theirs = by_contacts[pair.contacts]
        band = np.flatnonzero((theirs.frequencies_hz >= band_hz[0]) & (theirs.frequencies_hz <= band_hz[1]))
        errors.append(float(np.median(np.abs(pair.magnitudes_uv[band] / theirs.magnitudes_uv[band] - 1))))
    return errors


def survey_runs(contents: Contents) -> list[Survey]:
    """Make a survey of each run. A run is one recording of six pairs, or two of three."""
    recordings = [recording for recording in contents.recordings if recording.section in DEVICE_SURVEY_SECTIONS]
    step = 6 // len(recordings[0].channels)
    return [lfp_surveys(recordings[first : first + step], [])[0] for first in range(0, len(recordings), step)]


def three_pair_survey(contents: Contents) -> Survey:
    """Make a survey from only those pairs of the last run that indefinite streaming would have."""
    for recording in reversed(contents.recordings):
        names = [name.replace("_AND", "") for name in recording.channels]
        if recording.section in DEVICE_SURVEY_SECTIONS and names[0].startswith(STREAMED_PAIRS):
            channels = tuple(name if name.startswith(STREAMED_PAIRS) else "unused" for name in names)
            return lfp_surveys([replace(recording, channels=channels)], [])[0]
    raise ValueError("the report has no raw survey")


def describe(name: str) -> None:
    """Print a report's ranking from the device's spectra, from each raw run, and from three pairs alone."""
    contents = read_file(FOLDER / f"{name}.json", ReadOptions())
    (device,) = contents.surveys
    ranking = main_ranking(device)
    history = next(therapy for therapy in contents.therapy if therapy.channel == device.hemisphere)
    print(f"{name}: stimulated at {history.periods[-1].contacts}; beta {ranking.beta}; doubts {ranking.doubts}")
    print(f"  survey {ranking.levels[:2]}, advice {ranking.advised_levels[:2]} by the {ranking.advice_basis}")
    runs = survey_runs(contents)
    reruns = [main_ranking(run) for run in runs]
    print("  each raw run:", [(rerun.levels[:2], rerun.beta, rerun.doubts) for rerun in reruns])
    errors = spectrum_errors(runs[-1].pairs, device, COMPARED_HZ)
    print(f"  spectra differ from the device's by {min(errors):.1%} to {max(errors):.1%}")
    of_three = three_pair_survey(contents)
    errors = spectrum_errors([pair for pair in of_three.pairs if pair.is_derived], device, BETA_HZ)
    print(f"  derived pairs differ in beta by {min(errors):.0%} to {max(errors):.0%}")
    print(f"  from three pairs: {main_ranking(of_three).levels[:2]}")


if __name__ == "__main__":
    for report in REPORTS:
        describe(report)
