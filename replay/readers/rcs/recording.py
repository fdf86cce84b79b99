"""Read a Summit RC+S session: the raw signal, band power and adaptive log in its folder, and its settings."""

from dataclasses import replace
from pathlib import Path

from betabus.replay.contents import Contents, ReadOptions
from betabus.replay.folders import RCS_POWER, find_sibling
from betabus.replay.readers.rcs import power, settings
from betabus.replay.readers.rcs.device_state import read_changes
from betabus.replay.readers.rcs.therapy import read_therapy
from betabus.replay.readers.rcs.time_domain import read_recordings
from betabus.replay.readers.text import read_head
from betabus.replay.readers.utc_offsets import zone_of_offset
from betabus.schemas.errors import InputError

# What each file holds, and a field that shows that it is not empty.
UNREAD_FILES = {
    "RawDataAccel.json": ("accelerometer stream", '"Header"'),
    "RawDataFFT.json": ("FFT stream", '"Header"'),
    "EventLog.json": ("event log", '"Event'),
}


def read(path: Path, options: ReadOptions) -> Contents:
    patient, device = settings.pseudonyms(path)
    contents = Contents(format="Summit RC+S", patient=patient, device=device)
    utc_offset_h = settings.utc_offset_h(path, contents.notes)
    if utc_offset_h is not None:
        contents.timezone = zone_of_offset(utc_offset_h)
    changes = read_changes(path, contents.notes, contents.left_out)
    contents.stimulation = settings.stimulation(changes)
    for recording in read_recordings(path, settings.montages(changes), utc_offset_h or 0.0, contents):
        stim_hz = settings.rate_during(recording, contents.stimulation, contents.notes)
        contents.recordings.append(replace(recording, stim_hz=stim_hz))
    contents.therapy = read_therapy(changes, contents.recordings)

    log = power.read_adaptive_log(path, utc_offset_h or 0.0, contents)
    power_path = path if '"PowerDomainData"' in read_head(path) else find_sibling(path, RCS_POWER)
    if power_path.is_file():
        bands = power.read_bands(power_path, utc_offset_h or 0.0, contents)
        contents.power_streams = power.band_streams(bands, power.amplitudes_ma(bands.times_s, log, changes))
    contents.power_streams += power.detector_streams(log, contents)
    if not (contents.recordings or contents.power_streams):
        raise InputError("it has no whole time-domain packet, and no band power; was streaming on?")
    if contents.power_streams:
        contents.former_readings = [Contents(recordings=contents.recordings, therapy=contents.therapy)]
    for name, (what, sign) in UNREAD_FILES.items():
        unread = find_sibling(path, name)
        if unread.is_file() and sign in read_head(unread):
            contents.left_out.add(what, "are of a kind that betabus does not use", is_routine=True)
    return contents
