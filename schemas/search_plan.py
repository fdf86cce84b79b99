"""Define a stimulation setting, and the bounds and limits that a clinician gives a search."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

from msgspec import Meta, Struct

from betabus.schemas.base import Name

MAX_TRIALS = 150
MAX_CONTACTS = 16
LARGEST_AREA_MM2 = 100
DEFAULT_TRIALS = {"adaptive": 40, "thesis": 83}
MIN_THESIS_TRIALS = 40
# A quarter is 0.5 mA on 2 mA, a usual step in the clinic. The thesis's grid rises by 36 %, from 66 to 90 µs.
DEFAULT_STRENGTH_STEPS = {"adaptive": 0.25, "thesis": 0.4}
# Wider than usual practice, and narrow enough to catch a slipped decimal point. They are a judgement.
# A low rate or a short pulse does no harm, so the lower ends only catch another unit, such as 0.06 for 60 µs.
PLAUSIBLE = {"frequency": (1.0, 255.0), "pulse width": (10.0, 450.0), "amplitude": (0.0, 8.0)}
PLAUSIBLE_START_MA = 5.0  # the lowest amplitude is applied with no ramp
# These only absorb the rounding of floats, so that a value exactly on a step or at the limit counts as such.
STEP_ROUNDING = 1e-9
CHARGE_ROUNDING = 1 + 1e-12
# What an open search can change. Of the contacts, it is only their areas.
AMENDABLE_FIELDS = ("contacts", "lead_model", "hemisphere", "allow_implausible", "max_strength_step", "motor_scale")

Strategy = Literal["adaptive", "thesis"]
MotorScale = Literal["lower-is-better", "higher-is-better", "ignore"]
AreaSource = Literal["given", "lead", "assumed"]
Quantity = Annotated[float, Meta(ge=0.001, le=10_000)]


class StimSetting(Struct, kw_only=True, frozen=True):
    """A `StimSetting` is one setting of the stimulator on one contact.

    Examples
    --------
    >>> from betabus.schemas import StimSetting
    >>> setting = StimSetting(frequency_hz=130, pulse_width_us=60, amplitude_ma=2.5, contact="1")
    >>> setting.amplitude_ma * setting.pulse_width_us / 1000  # the charge of a pulse, in µC
    0.15
    """

    frequency_hz: Quantity
    pulse_width_us: Quantity
    amplitude_ma: Quantity
    contact: Name


class Bounds(Struct, frozen=True):
    """`Bounds` are the range in which a search may move one value. Equal ends fix the value.

    Attributes
    ----------
    step : float
        The device takes multiples of this.

    Examples
    --------
    >>> from betabus.schemas import Bounds
    >>> Bounds(low=62, high=183, step=5).on_steps()
    (65, 180)
    """

    low: Quantity
    high: Quantity
    step: Quantity

    def on_steps(self) -> tuple[float, float]:
        """Return the lowest and the highest value that the device can be set to."""
        first = math.ceil(self.low / self.step - STEP_ROUNDING)
        last = math.floor(self.high / self.step + STEP_ROUNDING)
        return round(first * self.step, 6), round(last * self.step, 6)


class Contact(Struct, frozen=True, omit_defaults=True):
    """A `Contact` is one that a search may stimulate.

    Attributes
    ----------
    area_mm2 : float
        Its surface, which limits the charge of a pulse.

    Examples
    --------
    >>> from betabus.schemas import Contact
    >>> Contact("1a", area_mm2=1.5).area_source is None
    True
    """

    name: Name
    area_mm2: Annotated[float, Meta(ge=0.01, le=LARGEST_AREA_MM2)]
    area_source: Annotated[AreaSource, Meta(description="`assumed` is the smallest segment's.")] | None = None


class SearchPlan(Struct, kw_only=True, frozen=True):
    """A `SearchPlan` holds the bounds and the safety limits that a clinician gives a search.

    Attributes
    ----------
    max_amplitude_step_ma : float
        The most that the amplitude may rise above the last trial's, and above the highest on that contact.
    max_charge_density_uc_cm2 : float
        The most charge that a pulse may put on a contact's surface.
    strategy : {"adaptive", "thesis"}
        `adaptive` is Bayesian optimization within these limits, and `thesis` is the fixed protocol that it is compared
        with.
    motor_scale : {"lower-is-better", "higher-is-better", "ignore"}
        How the motor scores are read.

    Examples
    --------
    >>> from betabus.schemas import Bounds, Contact, SearchPlan
    >>> plan = SearchPlan(
    ...     frequency_hz=Bounds(60, 180, 5), pulse_width_us=Bounds(60, 60, 10), amplitude_ma=Bounds(1, 3, 0.1),
    ...     contacts=(Contact("1", 6.0),),
    ... )
    >>> plan.trials, plan.max_charge_uc(plan.contacts[0])
    (40, 1.8)
    """

    frequency_hz: Bounds
    pulse_width_us: Bounds
    amplitude_ma: Bounds
    contacts: Annotated[tuple[Contact, ...], Meta(min_length=1, max_length=MAX_CONTACTS)]
    max_amplitude_step_ma: Quantity = 0.5
    max_charge_density_uc_cm2: Quantity = 30.0
    energy_cost: Annotated[
        float, Meta(ge=0, le=10, description="The fall in log beta that the strongest setting's energy must buy.")
    ] = 0.0
    strategy: Strategy = "adaptive"
    max_trials: Annotated[int, Meta(ge=10, le=MAX_TRIALS, description="Baselines too. Null: 40, or 83.")] | None = None
    normalised: Annotated[bool, Meta(description="Lower beta's share of 5–35 Hz, and not its power.")] = False
    seed: Annotated[int, Meta(ge=0, lt=2**32)] = 0
    max_strength_step: (
        Annotated[float, Meta(ge=0.01, le=10, description="A share of a tolerated pulse. Null: 0.25, or 0.4.")] | None
    ) = None
    allow_implausible: Annotated[bool, Meta(description="If not, implausible values are never suggested.")] = False
    lead_model: Name | None = None
    hemisphere: Annotated[Literal["left", "right"], Meta(description="Null shares side effects with both.")] | None = (
        None
    )
    motor_scale: MotorScale = "lower-is-better"
    present: Annotated[StimSetting, Meta(description="The setting that the patient arrives with.")] | None = None
    baseline: Annotated[Literal["off", "present"], Meta(description="What a baseline trial applies.")] = "off"

    def __post_init__(self) -> None:
        for name, (bounds, unit) in self.dimensions().items():
            if bounds.low > bounds.high:
                raise ValueError(f"the lowest {name}, {bounds.low:g} {unit}, is above the highest, {bounds.high:g}")
            lowest, highest = bounds.on_steps()
            if lowest > highest or not lowest:
                raise ValueError(
                    f"no {name} from {bounds.low:g} to {bounds.high:g} {unit} is a multiple of {bounds.step:g}"
                )
        if len({contact.name for contact in self.contacts}) < len(self.contacts):
            raise ValueError("a contact is named twice")
        weakest_uc = self.amplitude_ma.on_steps()[0] * self.pulse_width_us.on_steps()[0] / 1000
        for contact in self.contacts:
            if weakest_uc > self.max_charge_uc(contact) * CHARGE_ROUNDING:
                raise ValueError(
                    f"even the weakest setting gives {100 * weakest_uc / contact.area_mm2:.3g} µC/cm² on contact "
                    f"{contact.name}, above the limit of {self.max_charge_density_uc_cm2:g}"
                )
        amplitude_varies = len(set(self.amplitude_ma.on_steps())) > 1
        if amplitude_varies and self.max_amplitude_step_ma < self.amplitude_ma.step:
            raise ValueError("the largest amplitude step is smaller than the device's step, so it could never rise")
        if self.strategy == "thesis" and (amplitude_varies or len(self.contacts) > 1 or self.energy_cost):
            raise ValueError("the thesis's protocol has one amplitude, one contact and no cost on energy")
        if self.strategy == "thesis" and self.trials < MIN_THESIS_TRIALS:
            raise ValueError(f"the thesis's protocol needs at least {MIN_THESIS_TRIALS} trials")
        self._check_present()

    def _check_present(self) -> None:
        present = self.present
        if present is None:
            if self.baseline == "present":
                raise ValueError("the baseline is to be the present setting, but none is given")
            return
        if self.strategy == "thesis":
            raise ValueError("the thesis's protocol compares with stimulation off, and has no present setting")
        contact = next((each for each in self.contacts if each.name == present.contact), None)
        if contact is None:
            raise ValueError(f"the present setting's contact, {present.contact}, is not one of the search's")
        charge_uc = present.amplitude_ma * present.pulse_width_us / 1000
        if charge_uc > self.max_charge_uc(contact) * CHARGE_ROUNDING:
            raise ValueError(
                f"the present setting gives {100 * charge_uc / contact.area_mm2:.3g} µC/cm² on contact "
                f"{contact.name}, above the limit of {self.max_charge_density_uc_cm2:g}"
            )

    @property
    def baseline_setting(self) -> StimSetting | None:
        """Return what a baseline trial applies, or None for stimulation off."""
        return self.present if self.baseline == "present" else None

    @property
    def trials(self) -> int:
        return self.max_trials or DEFAULT_TRIALS[self.strategy]

    @property
    def strength_step(self) -> float:
        return self.max_strength_step or DEFAULT_STRENGTH_STEPS[self.strategy]

    def dimensions(self) -> dict[str, tuple[Bounds, str]]:
        """Return the bounds and the unit of each value that is searched, by its name."""
        return {
            "frequency": (self.frequency_hz, "Hz"),
            "pulse width": (self.pulse_width_us, "µs"),
            "amplitude": (self.amplitude_ma, "mA"),
        }

    def max_charge_uc(self, contact: Contact) -> float:
        """Return the most charge that one pulse may put on a contact, in µC."""
        return self.max_charge_density_uc_cm2 * contact.area_mm2 / 100

    def implausibilities(self) -> list[str]:
        """Describe the values in the plan that are more likely a slip than a clinician's wish."""
        slips = []
        for name, (bounds, _) in self.dimensions().items():
            slips += self._implausible(name, bounds.on_steps())
        return slips or self.implausible_start()

    def implausible_start(self) -> list[str]:
        """Describe the slips among the values that are applied with no ramp. With one, nothing is suggested."""
        present = self.present
        slips = []
        highest_start_ma = PLAUSIBLE_START_MA
        if present:
            highest_start_ma = max(highest_start_ma, present.amplitude_ma)
            numbers = (present.frequency_hz, present.pulse_width_us, present.amplitude_ma)
            for name, number in zip(PLAUSIBLE, numbers, strict=True):
                slips += [f"present {slip}" for slip in self._implausible(name, [number])]
        start_ma = self.amplitude_ma.on_steps()[0]
        if start_ma > highest_start_ma and not self.allow_implausible:
            slips.append(f"amplitude of {start_ma:g} mA to start with")
        return slips

    def _implausible(self, name: str, values: Sequence[float]) -> list[str]:
        if self.allow_implausible:
            return []
        least, most = PLAUSIBLE[name]
        _, unit = self.dimensions()[name]
        return [f"{name} of {value:g} {unit}" for value in sorted(set(values)) if not least <= value <= most]

    def usable_bounds(self) -> list[Bounds]:
        """Return the bounds without their implausible part. The ends cross where nothing is left."""
        if self.allow_implausible:
            return [bounds for bounds, _ in self.dimensions().values()]
        return [
            Bounds(max(bounds.low, PLAUSIBLE[name][0]), min(bounds.high, PLAUSIBLE[name][1]), bounds.step)
            for name, (bounds, _) in self.dimensions().items()
        ]

    def differs_only_in_amendable_fields(self, other: "SearchPlan") -> bool:
        """Tell whether an open search can change to the other plan, which its trials must still fit."""
        has_same_contacts = [each.name for each in self.contacts] == [each.name for each in other.contacts]
        fixed = [name for name in self.__struct_fields__ if name not in AMENDABLE_FIELDS]
        return has_same_contacts and all(getattr(self, name) == getattr(other, name) for name in fixed)
