"""Put the sections on raw signal in order."""

from betabus.streams.storage.archive import Archive
from betabus.studies.report.clinic.bursts import burst_section, warnings_section
from betabus.studies.report.clinic.overview import recordings_section, tests_section
from betabus.studies.report.clinic.pruned import pruned_section
from betabus.studies.report.clinic.recordings import ChannelKey, described_names, read_recorded, split_off_tests
from betabus.studies.report.clinic.settings import read_settings
from betabus.studies.report.clinic.spectra import cleaning_section, spectrum_section
from betabus.studies.report.clinic.streams import stream_findings, stream_sections
from betabus.studies.report.parts.section import Section


def clinic_sections(archive: Archive, patient: str) -> list[Section]:
    """Show streams by their amplitude, and recordings that have none one by one."""
    recorded = read_recorded(archive, patient)
    proper, tests = split_off_tests(recorded)
    streams = [recording for recording in proper if recording.stimulator]
    others = [recording for recording in proper if not recording.stimulator]
    settings = read_settings(archive, patient, streams)
    with_peak: set[ChannelKey] = set()
    for setting in settings:
        with_peak |= {stream.key for stream in setting.streams if setting.has_peak or setting.comparison is None}
    return [
        pruned_section(archive, patient, recorded),
        recordings_section(proper),
        Section(findings=stream_findings(settings, described_names(proper))),
        tests_section(tests),
        *stream_sections(settings),
        warnings_section(archive, patient, [stream for stream in streams if stream.key in with_peak]),
        cleaning_section(streams),
        burst_section(archive, patient, others),
        spectrum_section(others),
    ]
