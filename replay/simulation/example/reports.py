"""Put the example patient's two session reports together, and write them."""

import json
from collections import defaultdict
from pathlib import Path

import numpy as np

from betabus.methods.units import DAY_S
from betabus.replay.identity import EXAMPLE_SERIAL
from betabus.replay.simulation.example import layout, story
from betabus.replay.simulation.example.clinic_sections import impedance_test, stream_entries, survey_entries
from betabus.replay.simulation.example.layout import Json, date_text
from betabus.replay.simulation.example.signals import Stream, simulate_stream
from betabus.replay.simulation.example.timeline import HomeLog, simulate_days, simulate_log, sleep_events
from betabus.schemas.errors import InputError

FIRST_VISIT_FILE = "first-visit.json"
FOLLOW_UP_FILE = "follow-up.json"
NOTE = "Simulated by `betabus example`. No value in this file comes from a person or a device."
MEASUREMENT_S = 300  # from the start of one survey or stream to that of the next


def write_example(folder: Path) -> list[Path]:
    """Write both reports, and return their paths. Only an earlier example is ever replaced."""
    texts = {folder / name: json.dumps(report) for name, report in example_reports().items()}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in texts:
            if path.exists() and NOTE.encode() not in path.read_bytes():
                raise InputError(f"{path}: it exists, and is not an example; choose another --out")
        for path, text in texts.items():
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}; choose another --out") from None
    return list(texts)


def example_reports() -> dict[str, Json]:
    """Return the two reports by their file names. Each has the timeline since the session before it."""
    days = simulate_days()
    events = sleep_events(days)
    streams = {side: simulate_stream(side) for side in story.SIDES}
    logs = {side: simulate_log(side, days, stream) for side, stream in streams.items()}

    first_visit = _session(story.FIRST_VISIT_S, layout.groups(after_first_visit=False))
    first_visit["DiagnosticData"] = _diagnostics(logs, events, story.SET_UP_S, story.FIRST_VISIT_S)
    first_visit |= _measurements(streams)

    # The first report was exported before the clinician programmed the thresholds, later in the same visit.
    follow_up = _session(story.FOLLOW_UP_S, layout.groups(after_first_visit=True))
    follow_up["DiagnosticData"] = _diagnostics(logs, events, story.PROGRAMMED_S, story.FOLLOW_UP_S)
    replaced_groups = layout.groups(after_first_visit=False)
    follow_up["GroupHistory"] = [{"SessionDate": date_text(story.PROGRAMMED_S), "Groups": replaced_groups}]
    return {FIRST_VISIT_FILE: first_visit, FOLLOW_UP_FILE: follow_up}


def _session(start_s: float, groups: list[Json]) -> Json:
    """Return the sections that every report has, for a session that leaves the groups as it found them."""
    end_s = start_s + story.SESSION_S
    person = {"PatientFirstName": "", "PatientLastName": "", "PatientId": "", "ClinicianNotes": NOTE}
    device = {"NeurostimulatorSerialNumber": EXAMPLE_SERIAL, "ImplantDate": date_text(story.IMPLANT_S)}
    return {
        "PatientInformation": {"Initial": person, "Final": person},
        "SessionDate": date_text(start_s),
        "SessionEndDate": date_text(end_s),
        "ProgrammerTimezoneId": "UTC",
        "DeviceInformation": {
            "Initial": device | {"DeviceDateTime": date_text(start_s)},
            "Final": device | {"DeviceDateTime": date_text(end_s)},
        },
        "LeadConfiguration": {"Initial": layout.leads(), "Final": layout.leads()},
        "Stimulation": {"InitialStimStatus": "StimStatusDef.ON", "FinalStimStatus": "StimStatusDef.ON"},
        "Groups": {"Initial": groups, "Final": groups},
        "Impedance": [impedance_test(np.random.default_rng(round(start_s)))],
    }


def _measurements(streams: dict[story.Side, Stream]) -> Json:
    """Return the first visit's survey and stream of each side, one after another."""
    sections: dict[str, list[Json]] = defaultdict(list)
    start_s = story.FIRST_VISIT_S + MEASUREMENT_S
    for side, stream in streams.items():
        spectra, signals = survey_entries(side, start_s)
        sections["LFPMontage"] += spectra
        sections["LfpMontageTimeDomain"] += signals
        signal, power = stream_entries(side, stream, start_s + MEASUREMENT_S)
        sections["BrainSenseTimeDomain"].append(signal)
        sections["BrainSenseLfp"].append(power)
        start_s += 2 * MEASUREMENT_S
    return sections


def _diagnostics(
    logs: dict[story.Side, HomeLog], events: list[tuple[float, bool]], since_s: float, until_s: float
) -> Json:
    """Return the timelines and the patient's events between two sessions."""
    marked = []
    for time_s, is_waking in events:
        if since_s <= time_s < until_s:
            name = "Waking Up" if is_waking else "Going To Bed"
            marked.append({"DateTime": date_text(time_s), "EventID": int(is_waking), "EventName": name, "LFP": False})
    trends = {layout.hemisphere(side): _trend(log, since_s, until_s) for side, log in logs.items()}
    return {"LFPTrendLogs": trends, "LfpFrequencySnapshotEvents": marked}


def _trend(log: HomeLog, since_s: float, until_s: float) -> dict[str, list[Json]]:
    """Return one side's values, grouped by day as the device groups them."""
    by_day = defaultdict(list)
    for time_s, value, amplitude_ma in np.transpose(log).tolist():
        if since_s <= time_s < until_s:
            entry = {"DateTime": date_text(time_s), "LFP": round(value), "AmplitudeInMilliAmps": round(amplitude_ma, 2)}
            by_day[date_text(time_s - time_s % DAY_S)].append(entry)
    return by_day
