"""List a patient's recordings and tests in tables, and sum up each channel for the findings."""

from collections import defaultdict
from itertools import islice

from betabus.schemas import StreamSetting
from betabus.studies.report.clinic import words
from betabus.studies.report.clinic.recordings import MAX_DESCRIBED_CHANNELS, MAX_LISTED_CHANNELS, MOST_SPECTRA, Recorded
from betabus.studies.report.parts.section import Section, Table, cells_under, filled_columns
from betabus.studies.wording.phrases import counted

KINDS = {"stream": "Brief stream", "survey": "Survey", "signal-test": "Signal test", "calibration-test": "Calibration"}


def recordings_section(recorded: list[Recorded]) -> Section:
    section = Section(title="Recordings", prints_notes=False)
    if not recorded:
        return section
    section.tables.append(_table(recorded, with_kind=False))
    if sum(len(recording.spectra.points) for recording in recorded if recording.spectra) >= MOST_SPECTRA:
        section.notes.append(f"Only the latest {MOST_SPECTRA:,} spectra are used.")

    channels = defaultdict(list)
    for recording in recorded:
        channels[recording.name].append(recording)
    for name, of_channel in islice(channels.items(), MAX_DESCRIBED_CHANNELS):
        section.findings += [f"{name}: {line}" for line in _describe(of_channel) if line]
    if len(channels) > MAX_DESCRIBED_CHANNELS:
        others = counted(len(channels) - MAX_DESCRIBED_CHANNELS, "more recorded channel")
        section.findings.append(f"{others}: see Recordings.")
    return section


def tests_section(tests: list[Recorded]) -> Section:
    if not tests:
        return Section()
    title = f"Brief tests and surveys ({counted(len(tests), 'channel')})"
    return Section(title=title, tables=[_table(tests, with_kind=True)], style="folded")


def _table(recorded: list[Recorded], with_kind: bool) -> Table:
    """List the newest in the order of time, without the columns that are empty."""
    listed = sorted(recorded[:MAX_LISTED_CHANNELS], key=lambda recording: (recording.start_s, recording.name))
    rows = [_row(recording, with_kind) for recording in listed]
    header = filled_columns(rows)
    captions = []
    if len(recorded) > len(listed):
        captions.append(f"The newest {len(listed)} of {len(recorded):,}.")
    days = set(map(_day_and_zone, listed))
    if len(days) == 1 and listed[0].start:
        captions.append(f"On {days.pop()}")
        for row, recording in zip(rows, listed, strict=True):
            row["Start"] = f"{recording.start:%H:%M}"
    cells = cells_under(header, rows)
    return Table("", header, cells, " ".join(captions), is_dense=True)


def _day_and_zone(recorded: Recorded) -> str:
    if recorded.start is None:
        return ""
    return f"{recorded.start:%Y-%m-%d}; times are {recorded.start:%Z}."


def _row(recorded: Recorded, with_kind: bool) -> dict[str, str]:
    log = recorded.stimulator
    setting = log.setting if log else StreamSetting()
    return {
        "Start": recorded.when if recorded.start or not recorded.is_alone else "",
        "Channel": recorded.name,
        "Kind": KINDS[recorded.info.kind] if with_kind and recorded.info else "",
        "Stim. rate": words.with_unit(setting.rate_hz, "Hz") or _found_rate(recorded),
        "Amplitude": words.amplitudes(log) if log else "",
        "Pulse width": words.with_unit(setting.pulse_width_us, "µs"),
        "Contacts": words.contacts(setting),
        "Length": words.duration(recorded.duration_s),
        "Beta peak": "" if log else _peak(recorded),  # a stream's peak is that of all the streams it is compared with
        "Artifacts": words.artifacts(recorded),
    }


def _found_rate(recorded: Recorded) -> str:
    """Give the rates that the cleaner last found, for a recording that states none."""
    for removed in recorded.spectra.removed if recorded.spectra else []:
        if removed.stim_hz:
            rates = " and ".join(f"{rate_hz:.0f}" for rate_hz in removed.stim_hz) + " Hz"
            others = " or ".join(f"{rate_hz:.0f}" for rate_hz in removed.alternative_hz)
            if others:
                return f"{rates} (or {others} Hz)"
            return rates
    return ""


def _peak(recorded: Recorded) -> str:
    calibration = recorded.calibration
    if calibration is None or calibration.beta_hz is None:
        return ""
    if calibration.clear_peak:
        return f"{calibration.beta_hz:g} Hz"
    return "none"


def _describe(of_channel: list[Recorded]) -> list[str | None]:
    """Sum up one channel's recordings on the day of its newest."""
    day = of_channel[0].day
    latest = [recording for recording in of_channel if recording.day == day]
    logs = [recording.stimulator for recording in latest if recording.stimulator]
    if len(latest) == 1 and not logs:  # the findings on its bursts and its cleaning say the rest
        return [_describe_trust(latest)]
    noun = "stream" if logs else "recording"
    extent = counted(len(latest), noun)
    if day:
        extent += f" on {day}"
    length = words.duration(sum(recording.duration_s for recording in latest))
    parts = [extent, f"{length} in all" if len(latest) > 1 else length, words.amplitude_range(logs)]
    return [", ".join(filter(None, parts)) + ".", _describe_ecg(latest, noun), _describe_trust(latest)]


def _describe_ecg(of_channel: list[Recorded], noun: str) -> str | None:
    affected = [recording for recording in of_channel if recording.spectra and recording.spectra.is_ecg_removed]
    if not affected:
        return None
    text = "ECG was removed."
    if len(of_channel) > 1:
        text = f"ECG was removed from {len(affected)} of {len(of_channel)} {noun}s."
    shares = [share for share in map(words.sensed_ecg_share, affected) if share]
    if shares:
        most = "up to " if len(shares) > 1 else ""
        text += f" It was {most}{100 * max(shares):.0f} % of the sensed band, and the device's own power includes it."
    return text


def _describe_trust(of_channel: list[Recorded]) -> str | None:
    """Say how many spectra are poor, if that is a notable share."""
    spectra = [recording.spectra for recording in of_channel if recording.spectra]
    poor = sum(spectrum.poor_count for spectrum in spectra)
    total = sum(len(spectrum.points) for spectrum in spectra)
    if not poor or poor < words.NOTABLY_OFTEN * total:
        return None
    return f"Beta cannot be trusted in {poor} of {total} spectra."
