"""Count the sections of a report that nothing reads."""

from betabus.replay.left_out import LeftOut
from betabus.replay.readers.percept.report import Report
from betabus.replay.readers.percept.signals import SECTIONS, SURVEY_SECTION

_OBJECTS = {"BatteryInformation", "DeviceInformation", "DiagnosticData", "EventSummary", "Groups"}
_OBJECTS |= {"LeadConfiguration", "Stimulation"}
_READ = _OBJECTS | {*SECTIONS, SURVEY_SECTION, "BrainSenseLfp", "BrainSenseSurveys", "LFPMontage", "Impedance"}
_READ |= {"Annotations", "GroupHistory", "MostRecentInSessionSignalCheck"}
_READ |= {"PatientInformation", "SessionDate", "SessionEndDate"}
_READ |= {"ProgrammerTimezone", "ProgrammerTimezoneId", "ProgrammerUtcOffset"}
_ABOUT_THE_EXPORT = {"AbnormalEnd", "DataVersion", "FeatureInformationCode", "FullyReadForSession"}
_ABOUT_THE_EXPORT |= {"ProgrammerLocale", "ProgrammerVersion", "ReadAllStatus"}
_PASSED_OVER = {"BatteryReminder", "GroupUsagePercentage", "PatientEvents"}
_PASSED_OVER |= {"RechargeCount", "Thresholds"}
_DIAGNOSTICS = {"LFPTrendLogs", "EventLogs", "LfpFrequencySnapshotEvents"}


def count_unread_sections(report: Report, left_out: LeftOut) -> None:
    """Name the known sections that are passed over. Others are only counted, because a key can be free text too."""
    names = report.section_names()
    for name in sorted(names & _PASSED_OVER):
        if report[name]:
            left_out.add(f"{name} section", "are not used by betabus", is_routine=True)

    diagnostics = report["DiagnosticData"]
    unknown = len(names - _READ - _ABOUT_THE_EXPORT - _PASSED_OVER)
    unknown += sum(name not in _DIAGNOSTICS for name, _ in diagnostics.fields())
    left_out.add("section", "are of an unknown kind", unknown)

    objects = [report[name] for name in _OBJECTS] + [diagnostics["LFPTrendLogs"]]
    objects += [days for _, days in diagnostics["LFPTrendLogs"].fields()]
    left_out.add("section", "have an unexpected form", sum(bool(node) and not node.fields() for node in objects))
