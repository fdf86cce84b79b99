"""Where a report's figures came from: the version, the inputs, the settings and the models."""

from importlib.metadata import version

import msgspec

from betabus.schemas import BurstModelStatus, BurstQuality, Calibration, Configure, Forecast, PowerValues
from betabus.streams.storage.archive import Archive
from betabus.studies.report.parts.section import Section, Table

LATEST_MESSAGES = 400
SHOWN_NAMES = 12


def provenance_section(archive: Archive, patient: str) -> Section:
    analysed_by = archive.provenance(patient, "version")
    recordings = [each.recording for each in archive.read_latest(Calibration, patient, LATEST_MESSAGES)]
    rows = [["Analysed by", f"betabus {each}"] for each in analysed_by]
    rows += [["Drawn by", f"betabus {version('betabus')}"]]
    rows += [["Input", each] for each in archive.provenance(patient, "input")]
    if not analysed_by:  # the data came over Kafka, where a file is known only by its content
        uploads = [each.upload for each in archive.read_latest(PowerValues, patient, LATEST_MESSAGES) if each.upload]
        rows += _listed("Latest uploads", [each for each in uploads if each.partition("/")[0] not in recordings])
    rows += _listed("Recordings", recordings)
    if settings := archive.provenance(patient, "setting") or _monitoring_settings(archive, patient):
        rows.append(["Settings", ", ".join(settings)])
    elif analysed_by:
        rows.append(["Settings", "the defaults"])
    rows += _forecasters(archive, patient)
    models = [each.model for each in archive.read_latest(BurstQuality, patient, LATEST_MESSAGES)]
    models += [each.model for each in archive.read_latest(BurstModelStatus, patient, LATEST_MESSAGES)]
    rows += _listed("Burst warnings by", models)
    return Section(title="Provenance", tables=[Table("", [], rows)])


def _listed(label: str, names: list[str]) -> list[list[str]]:
    distinct = list(dict.fromkeys(names))
    more = " and earlier ones" if len(distinct) > SHOWN_NAMES else ""
    return [[label, ", ".join(distinct[:SHOWN_NAMES]) + more]] if distinct else []


def _monitoring_settings(archive: Archive, patient: str) -> list[str]:
    latest: dict[str, object] = {}
    for message in archive.read(Configure, patient):
        sections = {"histograms": message.histograms, "forecasts": message.forecasts, "setup": message.setup}
        for section, values in sections.items():
            latest |= {f"{section}.{name}": value for name, value in msgspec.to_builtins(values or {}).items()}
    return [f"{name}={value}" for name, value in latest.items() if value is not None]


def _forecasters(archive: Archive, patient: str) -> list[list[str]]:
    latest: dict[str, Forecast] = {}
    for forecast in archive.read_latest(Forecast, patient, LATEST_MESSAGES):
        if (forecast.horizon, forecast.period) == (1, "all"):
            latest.setdefault(forecast.channel, forecast)
    rows = [
        [f"Forecast of {name} by", ", ".join(f"{model} {100 * part:.0f} %" for model, part in each.weights.items())]
        for name, each in sorted(latest.items())
    ]
    digests = {digest: model for each in latest.values() for model, digest in each.digests.items()}
    return rows + [[f"Model {model}", f"SHA-256 {digest}"] for digest, model in digests.items()]
