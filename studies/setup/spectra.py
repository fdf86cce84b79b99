"""Gather a patient's spectra of the pairs that can sense: from surveys, recordings and events."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from betabus.agents.status.therapy import TherapyTimeline
from betabus.methods.adaptive.device_power import on_device_bins, power_at, spectrum_of_density
from betabus.methods.adaptive.sensing import SENSING_PAIRS, Peak, can_be_judged, find_peaks
from betabus.methods.arrays import Floats
from betabus.methods.contacts.device_spectrum import DeviceSpectrum
from betabus.methods.titration.holds import Hold, find_holds
from betabus.methods.titration.pools import DEVICE_MEMORY_S
from betabus.replay.contact_names import SECOND_LEAD, parse_pair, parse_side
from betabus.replay.features.titrations import amplitude_course
from betabus.schemas import LeadSurvey, PatientEvent, RecordingInfo, Spectrum

Source = Literal["survey", "signal-test", "calibration-test", "stream", "recording", "events"]

MIN_SEGMENTS = 15  # of half a second's hop: a spectrum of under eight seconds has peaks by chance
MOST_EVENTS = 30  # the latest; their mean is steady, and the peak has had little time to move


@dataclass(frozen=True)
class Measurement:
    """A `Measurement` is the mean spectrum of one sensing pair at one time and amplitude, on the device's bins."""

    side: str
    pair: str
    source: Source
    time_s: float
    is_stimulated: bool | None  # None if it is not known
    spectrum: DeviceSpectrum  # as the device senses it, with any ECG
    without_ecg: DeviceSpectrum | None = None  # None without raw signal
    amplitude_ma: float | None = None
    beta_ecg_share: float | None = None  # what a survey states for 13–35 Hz
    has_ecg_left: bool = False  # one that was seen, but could not be measured
    is_flagged: bool = False  # by the device, as an artifact
    windows: int = 0  # the running spectra of the stretch, whether or not they could be used
    moved_windows: int = 0  # those with a movement artifact
    logged: tuple[float, float] | None = None  # a stream's sensing frequency, and the mean power that the device logged

    @cached_property
    def peaks(self) -> list[Peak]:
        return find_peaks(self.without_ecg or self.spectrum)

    def power(self, sensing_hz: float) -> float:
        """Return the mean power that the device would log at a sensing frequency."""
        return power_at(self.spectrum, sensing_hz)

    def power_without_ecg(self, sensing_hz: float) -> float | None:
        if not self.without_ecg:
            return None
        return power_at(self.without_ecg, sensing_hz)

    def ecg_share(self, sensing_hz: float) -> float | None:
        """Return the ECG's share of that power, or None if it cannot be measured."""
        whole = self.power(sensing_hz)
        without_ecg = self.power_without_ecg(sensing_hz)
        if without_ecg is None or not whole > 0:
            return self.beta_ecg_share
        return max(1 - without_ecg / whole, 0.0)


def side_and_pair(channel: str) -> tuple[str, str] | None:
    """Return the side and the sensing pair that a channel's name gives, such as `left` and `0-2`."""
    side = parse_side(channel)
    contacts = parse_pair(channel)
    if not (side and contacts and all(map(str.isdigit, contacts))):
        return None
    pair = "-".join(str(int(contact) % SECOND_LEAD) for contact in contacts)
    if pair in SENSING_PAIRS:
        return (side, pair)
    return None


def survey_measurements(surveys: Iterable[LeadSurvey]) -> Iterator[Measurement]:
    """Yield the spectra of the surveys' sensing pairs, if they can be judged."""
    for survey in surveys:
        for surveyed in survey.pairs:
            pair = "-".join(sorted(surveyed.contacts))
            spectrum = on_device_bins(np.array(surveyed.frequencies), np.array(surveyed.magnitudes_uv))
            if pair in SENSING_PAIRS and can_be_judged(spectrum):
                yield Measurement(
                    side=survey.hemisphere,
                    pair=pair,
                    source="survey",
                    time_s=survey.time,
                    is_stimulated=False,
                    spectrum=spectrum,
                    beta_ecg_share=surveyed.ecg_share,
                    is_flagged=surveyed.artifact,
                )


def event_measurements(events: Iterable[PatientEvent], therapies: dict[str, TherapyTimeline]) -> Iterator[Measurement]:
    """Take the median of each pair's latest event spectra, since pressing the button can itself cause an artifact."""
    by_pair: dict[tuple[str, str], list[tuple[float, DeviceSpectrum]]] = defaultdict(list)
    for event in sorted(events, key=lambda event: event.time):
        for snapshot in event.snapshots:
            therapy = therapies.get(snapshot.channel)
            pair = therapy.at(event.time).sensing[0] if therapy else None
            if pair in SENSING_PAIRS and snapshot.frequencies:
                spectrum = on_device_bins(np.array(snapshot.frequencies), np.array(snapshot.magnitudes_uv))
                by_pair[snapshot.channel, pair].append((event.time, spectrum))
    for (side, pair), taken in by_pair.items():
        last_s, last = taken[-1]
        magnitudes_uv = np.median([spectrum.magnitudes_uv for _, spectrum in taken[-MOST_EVENTS:]], axis=0)
        median = DeviceSpectrum(last.frequencies_hz, magnitudes_uv)
        if can_be_judged(median):
            yield Measurement(side=side, pair=pair, source="events", time_s=last_s, is_stimulated=True, spectrum=median)


def recording_measurements(infos: Iterable[RecordingInfo], spectra: Iterable[Spectrum]) -> Iterator[Measurement]:
    """Average the running spectra of each recording in µV, and those of a stream for each amplitude that it held."""
    info_of = {(info.recording, info.channel): info for info in infos}
    by_channel = defaultdict(list)
    for spectrum in spectra:
        if spectrum.unit == "µV":
            by_channel[spectrum.recording, spectrum.channel].append(spectrum)
    for key, of_channel in by_channel.items():
        info = info_of.get(key)
        side_pair = side_and_pair(key[1])
        if side_pair is None:
            continue
        for stretch in _stretches(info, of_channel):
            measurement = _measure(side_pair, info, stretch)
            if measurement and can_be_judged(measurement.spectrum):
                yield measurement


@dataclass(frozen=True)
class _Stretch:
    """A `_Stretch` holds the running spectra of one recording at one amplitude."""

    spectra: list[Spectrum]
    amplitude_ma: float | None = None


def _stretches(info: RecordingInfo | None, spectra: list[Spectrum]) -> list[_Stretch]:
    """Split a stream by amplitude, leaving out the changes. One that held none for long stays whole."""
    if info is None or info.stimulator is None:
        return [_Stretch(spectra)]
    holds = defaultdict(list)
    for hold in find_holds(*amplitude_course(info.stimulator)):
        holds[hold.amplitude_ma].append(hold)
    stretches = []
    for amplitude_ma, at_amplitude in holds.items():
        within = [spectrum for spectrum in spectra if _is_within(spectrum, at_amplitude, info.time)]
        if within:
            stretches.append(_Stretch(within, amplitude_ma))
    return stretches or [_Stretch(spectra)]


def _span_s(spectrum: Spectrum, start_s: float) -> tuple[float, float]:
    """Return when a spectrum's window begins and ends, from the start of its recording."""
    end_s = spectrum.time - start_s
    return end_s - (spectrum.segments + 1) / 2, end_s


def _is_within(spectrum: Spectrum, holds: list[Hold], start_s: float) -> bool:
    """Tell whether a spectrum's window lies wholly within one of these holds."""
    first_s, last_s = _span_s(spectrum, start_s)
    # The log ends just before the signal does, so a hold gets one more second.
    return any(hold.start_s <= first_s and last_s <= hold.end_s + 1 for hold in holds)


def _logged(info: RecordingInfo | None, spectra: list[Spectrum]) -> tuple[float, float] | None:
    """Return the sensing frequency, and the mean of what the device logged for these spectra's windows."""
    if info is None or info.stimulator is None or info.stimulator.setting.sensing_hz is None:
        return None
    times_s = np.array(info.stimulator.offsets_s)
    is_of_window = np.zeros(len(times_s), bool)
    for spectrum in spectra:
        first_s, last_s = _span_s(spectrum, info.time)
        is_of_window |= (times_s >= first_s + DEVICE_MEMORY_S) & (times_s <= last_s)
    if not is_of_window.any():
        return None
    return info.stimulator.setting.sensing_hz, float(np.mean(np.array(info.stimulator.power)[is_of_window]))


def _measure(side_pair: tuple[str, str], info: RecordingInfo | None, stretch: _Stretch) -> Measurement | None:
    """Average a stretch's spectra, or return None if all their windows are too short."""
    whole = [spectrum for spectrum in stretch.spectra if spectrum.segments >= MIN_SEGMENTS]
    # Where every window is poor, an artifact is the finding, and must not hide itself.
    usable = [spectrum for spectrum in whole if spectrum.quality != "poor"] or whole
    if not usable:
        return None
    frequencies_hz = np.array(usable[0].frequencies)
    sensed = np.mean([spectrum.raw_psd or spectrum.psd for spectrum in usable], axis=0)
    return Measurement(
        side=side_pair[0],
        pair=side_pair[1],
        source=info.kind if info else "recording",
        time_s=info.time if info else usable[0].time,
        is_stimulated=_is_stimulated(info, stretch),
        spectrum=spectrum_of_density(frequencies_hz, sensed),
        without_ecg=spectrum_of_density(frequencies_hz, sensed * (1 - _ecg_shares(usable))),
        amplitude_ma=stretch.amplitude_ma,
        has_ecg_left=2 * sum("heartbeat" in spectrum.flags for spectrum in usable) > len(usable),
        windows=len(stretch.spectra),
        moved_windows=sum("movement" in spectrum.flags for spectrum in stretch.spectra),
        logged=_logged(info, usable),
    )


def _ecg_shares(spectra: list[Spectrum]) -> Floats:
    """Return the share of each bin's power that the cleaner found to be ECG."""
    ecg = np.mean([spectrum.ecg_psd or [0.0] * len(spectrum.psd) for spectrum in spectra], axis=0)
    whole = ecg + np.mean([spectrum.psd for spectrum in spectra], axis=0)
    return np.asarray(np.divide(ecg, whole, out=np.zeros(len(whole)), where=whole > 0))


def _is_stimulated(info: RecordingInfo | None, stretch: _Stretch) -> bool | None:
    """Tell whether stimulation was on, by the amplitude, the cleaner or the kind of recording. None is unknown."""
    if stretch.amplitude_ma is not None:
        return stretch.amplitude_ma > 0
    if any(spectrum.removed and spectrum.removed.stim_hz for spectrum in stretch.spectra):
        return True
    if info is None:
        return None
    return info.stimulator is not None or info.kind == "calibration-test"
