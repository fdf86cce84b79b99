"""Show where a report's figures came from: the version, the inputs, the settings and the models."""

from importlib.metadata import version

import msgspec

from betabus.schemas import BurstModelStatus, BurstQuality, Calibration, Configure, Forecast, PowerValues
from betabus.streams.storage.archive import Archive
from betabus.studies.report.parts.section import Section, Table

LATEST_MESSAGES = 400
SHOWN_NAMES = 12


def provenance_section(archive: Archive, patient: str) -> Section:
    analysed_by = archive.provenance(patient, "version")
    recordings = [calibration.recording for calibration in archive.read_latest(Calibration, patient, LATEST_MESSAGES)]
    rows = [["Analysed by", f"betabus {release}"] for release in analysed_by]
    rows += [["Drawn by", f"betabus {version('betabus')}"]]
    rows += [["Input", name] for name in archive.provenance(patient, "input")]
    if not analysed_by:  # the data came over Kafka, where a file is known only by its content
        uploads = [
            message.upload for message in archive.read_latest(PowerValues, patient, LATEST_MESSAGES) if message.upload
        ]
        rows += _listed("Latest uploads", [upload for upload in uploads if upload.partition("/")[0] not in recordings])
    rows += _listed("Recordings", recordings)
    settings = archive.provenance(patient, "setting") or _monitoring_settings(archive, patient)
    if settings:
        rows.append(["Settings", ", ".join(settings)])
    elif analysed_by:
        rows.append(["Settings", "the defaults"])
    rows += _forecasters(archive, patient)
    models = [quality.model for quality in archive.read_latest(BurstQuality, patient, LATEST_MESSAGES)]
    models += [status.model for status in archive.read_latest(BurstModelStatus, patient, LATEST_MESSAGES)]
    rows += _listed("Burst warnings by", models)
    return Section(title="Provenance", tables=[Table("", [], rows)])


def _listed(label: str, names: list[str]) -> list[list[str]]:
    """Return one row with the first few distinct names, or no row if there are none."""
    distinct = list(dict.fromkeys(names))
    more = " and earlier ones" if len(distinct) > SHOWN_NAMES else ""
    if not distinct:
        return []
    return [[label, ", ".join(distinct[:SHOWN_NAMES]) + more]]


def _monitoring_settings(archive: Archive, patient: str) -> list[str]:
    """Return the last stored value of each setting of home monitoring, as `section.name=value`."""
    latest: dict[str, object] = {}
    for message in archive.read(Configure, patient):
        sections = {"histograms": message.histograms, "forecasts": message.forecasts, "setup": message.setup}
        for section, values in sections.items():
            latest |= {f"{section}.{name}": value for name, value in msgspec.to_builtins(values or {}).items()}
    return [f"{name}={value}" for name, value in latest.items() if value is not None]


def _forecasters(archive: Archive, patient: str) -> list[list[str]]:
    """Return rows with the models' weights in each channel's latest forecast, and with the models' digests."""
    latest: dict[str, Forecast] = {}
    for forecast in archive.read_latest(Forecast, patient, LATEST_MESSAGES):
        if (forecast.horizon, forecast.period) == (1, "all"):
            latest.setdefault(forecast.channel, forecast)
    rows = []
    for name, forecast in sorted(latest.items()):
        weights = [f"{model} {100 * weight:.0f} %" for model, weight in forecast.weights.items()]
        rows.append([f"Forecast of {name} by", ", ".join(weights)])
    digests: dict[str, str] = {}
    for forecast in latest.values():
        digests |= {digest: model for model, digest in forecast.digests.items()}
    return rows + [[f"Model {model}", f"SHA-256 {digest}"] for digest, model in digests.items()]
