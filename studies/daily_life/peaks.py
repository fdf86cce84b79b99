"""Track each side's peak frequency over time, from the spectra of events and surveys."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from betabus.agents.status.therapy import TherapyFacts, TherapyTimeline, therapy_timeline
from betabus.methods.daily_life.peak_track import (
    SEARCHED_HZ,
    SENSED_HALF_WIDTH_HZ,
    Departure,
    Peak,
    find_departure,
    find_peak,
)
from betabus.methods.monitoring.local_time import local_day
from betabus.schemas import LeadSurvey
from betabus.schemas.contacts import PairSpectrum
from betabus.streams.storage.archive import Archive
from betabus.streams.storage.patient_record import read_therapy
from betabus.studies.daily_life.record import LifeRecord

MOST_SPECTRA = 1000  # the latest of a side


class TrackPoint(NamedTuple):
    time_s: float
    source: Literal["event", "survey"]
    peak: Peak


@dataclass(frozen=True)
class PeakTrack:
    """A `PeakTrack` holds one side's peaks over time, with the therapy that says what was sensed."""

    channel: str
    timezone: str
    points: list[TrackPoint]  # in order of time
    timeline: TherapyTimeline

    @property
    def sensing_hz(self) -> float | None:
        """Return the sensing frequency that was set last."""
        return self.timeline.changes[-1].sensing[1]

    @property
    def departure(self) -> Departure | None:
        """Return how the peak has left the sensed band, or None if it has not.

        Only spectra of the pair that was sensed last count. A band far from beta is not meant to hold the peak.
        """
        sensing_hz = self.sensing_hz
        if sensing_hz is None or not SEARCHED_HZ[0] - SENSED_HALF_WIDTH_HZ <= sensing_hz <= SEARCHED_HZ[1]:
            return None
        pair = self.timeline.changes[-1].sensing[0]
        points = [point for point in self.points if self.timeline.at(point.time_s).sensing[0] == pair]
        days = [local_day(point.time_s, self.timezone).toordinal() for point in points]
        return find_departure(days, [point.peak for point in points], sensing_hz)


def peak_tracks(archive: Archive, record: LifeRecord) -> list[PeakTrack]:
    """Return a track for each side that has spectra of two or more moments."""
    spectra: dict[str, dict[float, tuple[list[float], list[float]]]] = defaultdict(dict)
    for event in record.events:
        for snapshot in event.snapshots:
            spectra[snapshot.channel][event.time] = (snapshot.frequencies, snapshot.magnitudes_uv)
    surveys = [
        survey for survey in archive.read(LeadSurvey, record.patient) if survey.time and survey.hemisphere != "unknown"
    ]
    sides = sorted({*spectra, *(survey.hemisphere for survey in surveys)})
    therapy = read_therapy(archive, record.patient) if sides else {}
    timezone = "UTC"
    if record.channels:
        timezone = record.channels[0].calendar.timezone

    tracks = []
    for side in sides:
        timeline = therapy_timeline(therapy.get(side, TherapyFacts()))
        points = []
        for time_s, (frequencies_hz, magnitudes) in sorted(spectra[side].items())[-MOST_SPECTRA:]:
            peak = find_peak(np.array(frequencies_hz), np.array(magnitudes), timeline.at(time_s).sensing[1])
            if peak:
                points.append(TrackPoint(time_s, "event", peak))
        for survey in surveys:
            peak = None
            if survey.hemisphere == side:
                peak = _survey_peak(survey, timeline)
            if peak:
                points.append(TrackPoint(survey.time, "survey", peak))
        if len({point.time_s for point in points}) > 1:
            tracks.append(PeakTrack(side, timezone, sorted(set(points)), timeline))
    return tracks


def _survey_peak(survey: LeadSurvey, timeline: TherapyTimeline) -> Peak | None:
    """Return the peak of the sensed pair, or if the survey lacks that, the highest of any pair without artifact."""
    sensed_pair, sensing_hz = timeline.at(survey.time).sensing
    clean = [pair for pair in survey.pairs if not pair.artifact]
    sensed = [pair for pair in clean if _pair_name(pair) == sensed_pair]
    peaks = [
        find_peak(np.array(pair.frequencies), np.array(pair.magnitudes_uv), sensing_hz) for pair in sensed or clean
    ]
    return max(filter(None, peaks), key=lambda peak: (peak.is_clear, peak.height_db), default=None)


def _pair_name(pair: PairSpectrum) -> str:
    return "-".join(sorted(pair.contacts))
