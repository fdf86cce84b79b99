"""Turn the command's options into the plan of a new search, or the amended plan of an open one."""

from dataclasses import dataclass

import msgspec

from betabus.console.search.leads import parse_contact
from betabus.console.search.plan_options import parse_bounds, parse_setting, validate_fields
from betabus.schemas import Contact, SearchPlan
from betabus.schemas.errors import InputError
from betabus.schemas.search_plan import AMENDABLE_FIELDS, LARGEST_AREA_MM2


@dataclass(frozen=True, kw_only=True)
class PlanRequest:
    """A `PlanRequest` holds the options as typed. `fields` are the plan's other fields, None where not given."""

    bounds: dict[str, str | None]
    contacts: list[str]
    present: str | None
    fields: dict[str, object]

    @property
    def states_a_plan(self) -> bool:
        """Tell whether the options say more than what an open search can change."""
        fixed = [name for name in self._given_fields() if name not in AMENDABLE_FIELDS]
        return bool(fixed or self.contacts or self.present or any(text is not None for text in self.bounds.values()))

    def new_plan(self, surveyed_model: str | None) -> SearchPlan:
        """Return the plan of a new search. The lead is the one in the patient's surveys, unless another is given."""
        fields = {"lead_model": surveyed_model, **self._given_fields()}
        fields |= self._stated_fields()
        model = fields["lead_model"]
        contacts = [parse_contact(text, str(model) if model else None) for text in self.contacts]
        # A mistyped bound would also break the limit on charge density, and that error would hide the cause.
        # So the bounds are first checked on contacts of the largest area.
        largest_contacts = [Contact(contact.name, LARGEST_AREA_MM2) for contact in contacts]
        implausible = _validated(fields, largest_contacts).implausibilities()
        if implausible:
            verb = "is" if len(implausible) == 1 else "are"
            subject = " and the ".join(implausible)
            raise InputError(f"the {subject} {verb} clinically implausible; correct it, or give --allow-implausible")
        return _validated(fields, contacts)

    def resumed_plan(self, stored: SearchPlan) -> SearchPlan:
        """Return an open search's plan, in which what can be amended stays as stored unless it is given."""
        fields = msgspec.to_builtins(stored)
        if self.states_a_plan:
            fields = {name: fields[name] for name in AMENDABLE_FIELDS}
            fields |= self._stated_fields()
        fields |= self._given_fields()

        model = fields["lead_model"]
        # A contact that is named without an area keeps the stored one, unless the lead is new.
        kept = {contact.name: contact for contact in stored.contacts} if model == stored.lead_model else {}
        texts = self.contacts or [contact.name for contact in stored.contacts]
        return _validated(fields, [kept.get(text.strip()) or parse_contact(text, model) for text in texts])

    def _stated_fields(self) -> dict[str, object]:
        """Parse the bounds and the present setting into fields of the plan."""
        fields = parse_bounds(self.bounds, bool(self.contacts))
        if self.present is not None:
            try:
                present = parse_setting(self.present, None, [_name(text) for text in self.contacts])
            except InputError as error:
                raise InputError(f"--present: {error}") from None
            fields["present"] = msgspec.to_builtins(present)
        return fields

    def _given_fields(self) -> dict[str, object]:
        return {name: value for name, value in self.fields.items() if value is not None}


def _name(contact: str) -> str:
    return contact.partition(":")[0].strip()


def _validated(fields: dict[str, object], contacts: list[Contact]) -> SearchPlan:
    """Build the plan. If an assumed area breaks the limit on charge density, the error says how to give the area."""
    try:
        return validate_fields({**fields, "contacts": msgspec.to_builtins(contacts)}, SearchPlan)
    except InputError as error:
        assumed = next((contact for contact in contacts if contact.area_source == "assumed"), None)
        if assumed is None or "µC/cm²" not in str(error):
            raise
        raise InputError(
            f"{error}, if it is a segment of {assumed.area_mm2:g} mm²; give --lead, --report, or the contact's area, "
            f"such as {assumed.name}:6 for a ring"
        ) from None
