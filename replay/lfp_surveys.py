"""Make lead surveys from raw signal, recorded from single contacts or from bipolar pairs."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from betabus.methods.arrays import Floats
from betabus.methods.contacts.device_spectrum import device_spectrum
from betabus.methods.contacts.leads import LEADS, known_model, lead_level_of
from betabus.methods.contacts.montages import PairMontage, pair_montages
from betabus.methods.units import DAY_S
from betabus.replay.contact_names import (
    assign_hemispheres,
    lead_side,
    parse_contacts,
    parse_pair,
    parse_side,
    renumber_from_tip,
)
from betabus.replay.contents import Contents, Recording
from betabus.replay.surveys import RawSignal, Survey, SurveySpectrum
from betabus.schemas.errors import InputError

MAX_SURVEY_S = 600
BLOCK_S = 30  # longer than a device's survey, which is then one block
ECG_CHECK_S = 60  # some 70 beats
ECG_CHECK_FS_HZ = 1000  # ample for a QRS complex; at 22 kHz the check would take seconds a pair
CALIBRATION_SECTION = "CalibrationTests"  # with the stimulator on at 0 mA, which lets in more ECG
DEVICE_SURVEY_SECTIONS = ("LfpMontageTimeDomain", "BrainSenseSurveysTimeDomain")
MAX_SAMPLE_UV = 1e30  # anything larger is treated as missing
MICROVOLTS = {"µV": 1.0, "mV": 1e3, "V": 1e6}
NAMING_ADVICE = (
    "choose one lead's channels with --channel, and name them in that order with --contacts, such as 0,1,2,3"
)
_NOT_ON_A_LEAD = re.compile(r"(?i)ecog|eeg|e[mco]g|ekg|acc|mov|trig|stim")

Rows = dict[tuple[str, ...], int]  # the row of each contact, or of each pair


@dataclass(frozen=True)
class PairSignal:
    """A `PairSignal` is one pair of contacts in one recording."""

    recording: Recording
    montage: PairMontage

    def channels_uv(self, limit_s: float) -> Iterator[Floats]:
        """Yield the channels that make the pair, in blocks, from the recording's start."""
        recording = self.recording
        length = min(recording.length, round(limit_s * recording.fs))
        step = round(BLOCK_S * recording.fs)
        for first in range(0, length, step):
            block = recording.read(first, min(first + step, length))[list(self.montage.weights)]
            block = block * MICROVOLTS.get(recording.unit or "", 1.0)
            yield np.where(np.abs(block) < MAX_SAMPLE_UV, block, np.nan)

    def combine(self, channels_uv: Floats) -> Floats:
        """Return the pair's signal, which is a weighted sum of its channels."""
        return np.asarray(np.array(list(self.montage.weights.values())) @ channels_uv)

    def raw_signal(self) -> RawSignal:
        """Return the pair's first minute, with neighbouring samples averaged where the rate is needlessly high."""
        factor = max(int(self.recording.fs // ECG_CHECK_FS_HZ), 1)

        def read() -> Floats:
            samples = np.concatenate([self.combine(block) for block in self.channels_uv(ECG_CHECK_S)])
            whole = len(samples) - len(samples) % factor
            return np.asarray(samples[:whole].reshape(-1, factor).mean(axis=1))

        return RawSignal(self.recording.fs / factor, read)

    def spectrum(self) -> SurveySpectrum | None:
        """Measure the pair. It is flagged if it was recorded during stimulation, or if a channel never changes."""
        is_live = np.zeros(len(self.montage.weights), bool)

        def blocks() -> Iterator[Floats]:
            for block in self.channels_uv(MAX_SURVEY_S):
                is_live[np.fmax.reduce(block, axis=1) > np.fmin.reduce(block, axis=1)] = True
                yield self.combine(block)

        spectrum = device_spectrum(blocks(), self.recording.fs)
        if spectrum is None:
            return None
        return SurveySpectrum(
            self.montage.pair,
            spectrum.frequencies_hz,
            spectrum.magnitudes_uv,
            artifact=bool(self.recording.stim_hz) or not is_live.all(),
            is_derived=self.montage.is_derived,
            signal=self.raw_signal(),
        )


def signal_surveys(
    contents: Contents, notes: list[str], model: str | None = None, contacts: Sequence[str] = ()
) -> list[Survey]:
    """Return the surveys of a file's raw signal, each with the faults of the nearest impedance test within a day."""
    surveys = []
    for survey in lfp_surveys(contents.recordings, notes, model, contacts):
        tests = [history for history in contents.therapy if history.channel == survey.hemisphere and history.impedances]
        seconds_apart = [abs(test.read_at - (survey.time_s or 0.0)) for test in tests]
        readings = []
        if tests and min(seconds_apart) <= DAY_S:
            readings = tests[int(np.argmin(seconds_apart))].impedances
        surveys.append(replace(survey, impedance_faults=[reading for reading in readings if reading.verdict != "ok"]))
    return surveys


def lfp_surveys(
    recordings: list[Recording], notes: list[str], model: str | None = None, contacts: Sequence[str] = ()
) -> list[Survey]:
    """Make a survey for each side and day. `contacts` names the channels in order, where their own names do not."""
    surveys = []
    for (hemisphere, _), signals in _pair_signals(recordings, notes, model, contacts).items():
        chosen = _best_measurements(signals, notes)
        for signal in chosen:
            notes.extend(_recording_notes(signal.recording))
        spectra = [spectrum for spectrum in map(PairSignal.spectrum, chosen) if spectrum]
        if len({frozenset(spectrum.contacts) for spectrum in spectra}) > 1:
            surveys.append(Survey(hemisphere, chosen[0].recording.start_s, model, spectra))
    if not surveys:
        raise InputError(f"it has no survey, and no second of signal from three contacts of a lead; {NAMING_ADVICE}")
    return surveys


def rows_by_side(recording: Recording, contacts: Sequence[str]) -> dict[str, Rows]:
    """Return the row of each contact or pair on a lead, grouped by the side that `lead_side` gives."""
    if contacts and len(contacts) != len(recording.channels):
        raise InputError(
            f"--contacts has {len(contacts)} names for {len(recording.channels)} channels; {NAMING_ADVICE}"
        )
    sides: dict[str, Rows] = {}
    for row, channel in enumerate(recording.channels):
        name = contacts[row] if contacts else channel
        key = parse_pair(name) or parse_contacts(name)
        if parse_contacts(name) == key[::-1]:
            key = key[::-1]  # 2-1 is minus 1-2, which matters where pairs are added
        is_contact_or_pair = len(key) == 1 or parse_pair(name)
        if not is_contact_or_pair or _NOT_ON_A_LEAD.search(name):
            continue
        # A single contact from 8 up is a second lead's only where no channel has the numbers 4 to 7.
        if len(key) > 1 or _skips_to_second_lead(recording):
            side = lead_side(channel, key)
        else:
            side = parse_side(channel) or "unknown"
        rows = sides.setdefault(side, {})
        if key in rows:
            raise InputError(f"two channels of one side are contact {'-'.join(key)}; {NAMING_ADVICE}")
        rows[key] = row
    return sides


def _skips_to_second_lead(recording: Recording) -> bool:
    levels: set[int] = set()
    for name in recording.channels:
        levels.update(map(lead_level_of, parse_contacts(name)))
    return not levels & {4, 5, 6, 7}


def contact_numbering(named: list[str], model: str | None, notes: list[str]) -> dict[str, str]:
    """Map a file's names of contacts to the lead's own, which count from the tip.

    Eight contacts may be eight levels, or four levels with segments, so the lead's model decides.
    """
    renumbering_notes: list[str] = []
    renamed = renumber_from_tip(named, renumbering_notes)
    lead = LEADS.get(known_model(model) or "")
    highest = max(map(lead_level_of, renamed.values()))
    if highest > 3 and lead and len(named) == len(lead.contacts) and all(map(str.isdigit, named)):
        notes.append(f"its contacts, in the order of their numbers, are taken as {', '.join(lead.contacts)}")
        return dict(zip(sorted(named, key=int), lead.contacts, strict=True))
    if highest >= (lead.levels if lead else 4):
        raise InputError(
            f"its contacts {', '.join(named[:20])} do not show their levels; give --lead, or {NAMING_ADVICE}"
        )
    notes += renumbering_notes
    return renamed


def rename_contacts(rows: Mapping[tuple[str, ...], int], new_names: dict[str, str]) -> Rows:
    """Return the same rows under the contacts' new names."""
    renamed: Rows = {}
    for key, row in rows.items():
        renamed[tuple(new_names[contact] for contact in key)] = row
    return renamed


def _pair_signals(
    recordings: list[Recording], notes: list[str], model: str | None, contacts: Sequence[str]
) -> dict[tuple[str, float], list[PairSignal]]:
    """Return every pair that the recordings have or imply, by hemisphere and day."""
    by_side: dict[str, list[tuple[Recording, Rows]]] = {}
    for recording in recordings:
        for side, rows in rows_by_side(recording, contacts).items():
            by_side.setdefault(side, []).append((recording, rows))
    hemispheres = assign_hemispheres(by_side, notes)
    signals: dict[tuple[str, float], list[PairSignal]] = {}
    for side, recorded in by_side.items():
        keys: list[tuple[str, ...]] = []
        for _, rows in recorded:
            keys += rows
        named = sorted(set().union(*keys))
        renamed = {contact: contact for contact in named} if contacts else contact_numbering(named, model, notes)
        for recording, rows in recorded:
            montages = pair_montages(rename_contacts(rows, renamed))
            of_day = signals.setdefault((hemispheres[side], recording.start_s // DAY_S), [])
            of_day.extend(PairSignal(recording, montage) for montage in montages)
    return signals


def _best_measurements(signals: list[PairSignal], notes: list[str]) -> list[PairSignal]:
    """Prefer a device's survey, then other signal without stimulation, and a recorded pair to a derived one.

    Of a device's surveys only the last run is kept, as on the device.
    """
    surveyed = [signal for signal in signals if signal.recording.section in DEVICE_SURVEY_SECTIONS]
    unstimulated = [signal for signal in signals if not _is_stimulated(signal.recording)]
    if surveyed:
        signals = surveyed
    elif len({signal.montage.pair for signal in unstimulated}) > 1:
        signals = unstimulated
    recorded = {signal.montage.pair for signal in signals if not signal.montage.is_derived}
    kept = [signal for signal in signals if not (signal.montage.is_derived and signal.montage.pair in recorded)]
    if not surveyed:
        return kept
    last = {signal.montage.pair: signal for signal in sorted(kept, key=lambda signal: signal.recording.start_s)}
    if len(last) < len(kept):
        notes.append("the survey was run more than once, and the last run is used, as on the device")
    return list(last.values())


def _is_stimulated(recording: Recording) -> bool:
    return bool(recording.stim_hz) or recording.section == CALIBRATION_SECTION


def _recording_notes(recording: Recording) -> Iterator[str]:
    if recording.duration_s > MAX_SURVEY_S:
        yield f"a survey takes the first {MAX_SURVEY_S // 60} minutes of a recording"
    if recording.unit not in MICROVOLTS:
        yield "it states no unit, so the class of beta assumes µV"
    if recording.stim_hz:
        yield "a survey needs stimulation off, so pairs that were recorded with it are flagged"
