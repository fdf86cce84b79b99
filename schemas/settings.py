"""Parse the settings that are given as `section.name=value`."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import msgspec

from betabus.schemas.contacts import ContactSettings
from betabus.schemas.errors import InputError
from betabus.schemas.forecasts import ForecastSettings
from betabus.schemas.lfp import SignalSettings
from betabus.schemas.monitoring import Configure, SetupSettings
from betabus.schemas.power import HistogramSettings

_MONITORING_SECTIONS = {"histograms": HistogramSettings, "forecasts": ForecastSettings, "setup": SetupSettings}
_SIGNAL_SECTIONS = {each.name: each.type for each in msgspec.structs.fields(SignalSettings)}
_SECTIONS = _SIGNAL_SECTIONS | _MONITORING_SECTIONS | {"contacts": ContactSettings}


@dataclass(frozen=True)
class Settings:
    """`Settings` hold the sections that the user changed. The others stay as they are."""

    sections: dict[str, Any] = field(default_factory=dict)
    by_patient: dict[str, "Settings"] = field(default_factory=dict)  # whole, for those who have overrides

    def for_patient(self, patient: str | None) -> "Settings":
        return self.by_patient.get(patient or "", self)

    @property
    def signal(self) -> SignalSettings:
        return SignalSettings(**{name: values for name, values in self.sections.items() if name in _SIGNAL_SECTIONS})

    @property
    def contacts(self) -> ContactSettings:
        return self.sections.get("contacts") or ContactSettings()

    def changed_for_signal(self) -> list[tuple[str, str, object]]:
        """List the signal's settings that differ from the defaults, so that a new setting renames no old recording."""
        changed = []
        for section, values in sorted(self.sections.items()):
            if section not in _SIGNAL_SECTIONS:
                continue
            defaults = type(values)()
            for name in sorted(values.__struct_fields__):
                if getattr(values, name) != getattr(defaults, name):
                    changed.append((section, name, getattr(values, name)))
        return changed

    def configure(self, patient: str) -> list[Configure]:
        """Return the message that sends the changed sections of home monitoring, if there are any."""
        changed = {name: values for name, values in self.sections.items() if name in _MONITORING_SECTIONS}
        return [Configure(patient=patient, **changed)] if changed else []


def setting_names() -> list[str]:
    """List every `section.name` that can be set."""
    names = []
    for section, kind in _SECTIONS.items():
        names += [f"{section}.{name}" for name in kind.__struct_fields__]
    return names


def parse_settings(assignments: Iterable[str]) -> Settings:
    """Parse and check `section.name=value` texts. A later one replaces an earlier one of the same name."""
    given: dict[str, dict[str, object]] = {}
    sections = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if key not in setting_names():
            nearest = difflib.get_close_matches(key, setting_names(), n=1, cutoff=0)[0]
            raise InputError(f"there is no setting {key!r}; the nearest is {nearest}")
        if not equals:
            raise InputError(f"the setting {key} needs a value: write {key}=VALUE")
        section, name = key.split(".")
        given.setdefault(section, {})[name] = _parse_value(text)
        try:
            sections[section] = msgspec.convert(given[section], _SECTIONS[section], strict=False)
        except msgspec.ValidationError as error:
            raise InputError(f"{key} cannot be {text}: {str(error).split(' - at ')[0]}") from None
    return Settings(sections)


def _parse_value(text: str) -> object:
    """Read a value as JSON, or else as a bare word."""
    try:
        return msgspec.json.decode(text)
    except msgspec.DecodeError:
        return text
