"""Define a lead's survey, and the rankings of its contacts."""

import itertools
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from betabus.schemas.base import Digest, Message, Name, NonNegative, Share, Time
from betabus.schemas.therapy import MAX_IMPEDANCES, Impedance
from betabus.schemas.topics import Topic

MAX_LEVELS = 8
MAX_PAIRS = 64
MAX_BINS = 512
MAX_RULES = 400
MAX_MAGNITUDE_UV = 1e30

Hemisphere = Literal["left", "right", "unknown"]
BetaClass = Literal["clear", "little", "none"]
AdviceBasis = Literal["survey", "survey-and-prior", "prior"]
Level = Annotated[int, Meta(ge=0, lt=MAX_LEVELS, description="Counted from the tip.")]
ContactName = Annotated[str, Meta(pattern=r"^[0-7][abc]?$(?!\n)", description="A level, and its segment if any.")]
TreeLevel = Annotated[int, Meta(ge=0, le=3)]
Magnitude = Annotated[float, Meta(ge=0, le=MAX_MAGNITUDE_UV)]
EcgShare = Annotated[Share, Meta(description="Of the power in 13-35 Hz. Null if there is no raw signal to check.")]
ArtifactStatus = Annotated[str, Meta(pattern=r"^\w{1,64}$(?!\n)", description="The device's word for its flag.")]


# A survey's parts make its id. They omit their defaults, so that a new field does not rename old surveys.
class PairSpectrum(Struct, kw_only=True, frozen=True, omit_defaults=True):
    """A `PairSpectrum` is the amplitude spectrum between two contacts of a lead, and not its power.

    Attributes
    ----------
    frequencies : list of float
        The frequencies in Hz, rising.
    magnitudes_uv : list of float
        The amplitude at each, in µV.
    artifact : bool
        Whether the pair is flagged as holding an artifact.

    Examples
    --------
    >>> from betabus.schemas import PairSpectrum
    >>> pair = PairSpectrum(contacts=("0", "2"), frequencies=[15.0, 20.0, 25.0], magnitudes_uv=[0.8, 2.1, 0.7])
    >>> max(pair.magnitudes_uv)
    2.1
    """

    contacts: tuple[ContactName, ContactName]
    frequencies: Annotated[list[NonNegative], Meta(min_length=1, max_length=MAX_BINS)]
    magnitudes_uv: Annotated[list[Magnitude], Meta(min_length=1, max_length=MAX_BINS)]
    artifact: bool = False
    artifact_status: ArtifactStatus | None = None
    device_peak_hz: Annotated[NonNegative, Meta(description="0 if the device looked and found none.")] | None = None
    ecg_share: EcgShare | None = None
    ecg_suspected: Annotated[bool, Meta(description="There seems to be an ECG, too faint to measure.")] = False
    derived: Annotated[bool, Meta(description="Its signal is a sum or difference of other pairs'.")] = False

    def __post_init__(self) -> None:
        if self.contacts[0] == self.contacts[1]:
            raise ValueError(f"contact {self.contacts[0]} is paired with itself")
        if len(self.frequencies) != len(self.magnitudes_uv):
            raise ValueError(f"{len(self.frequencies)} frequencies but {len(self.magnitudes_uv)} magnitudes")
        if any(lower >= higher for lower, higher in itertools.pairwise(self.frequencies)):
            raise ValueError("the frequencies do not rise")


class DeviceVerdict(Struct, kw_only=True, frozen=True, omit_defaults=True):
    """A `DeviceVerdict` is one contact's place in the device's own ranking.

    Attributes
    ----------
    artifact : bool
        Whether the device flagged the contact's signal.

    Examples
    --------
    >>> from betabus.schemas import DeviceVerdict
    >>> DeviceVerdict(contact="1a", rank="highest", magnitude_uv=2.4).artifact
    False
    """

    contact: ContactName
    rank: Annotated[Name, Meta(description="The device's word, such as highest.")]
    magnitude_uv: Annotated[Magnitude, Meta(description="At the frequency that the device ranked by.")] | None = None
    artifact: bool = False
    ecg_share: EcgShare | None = None


class TreeRule(Struct, kw_only=True, frozen=True, omit_defaults=True):
    """A `TreeRule` is one branch of a decision tree that ranks a lead's levels.

    Attributes
    ----------
    tree : {"selection", "elimination"}
        `selection` picks `levels` if these pairs are strongest. `elimination` rules them out if these are weakest.
    pairs : tuple
        Up to three pairs in order, each with its lower level first.

    Examples
    --------
    >>> from betabus.schemas import TreeRule
    >>> TreeRule(tree="selection", pairs=((0, 2),), levels=(1,)).levels
    (1,)
    """

    tree: Literal["selection", "elimination"]
    pairs: Annotated[tuple[tuple[TreeLevel, TreeLevel], ...], Meta(min_length=1, max_length=3)]
    levels: Annotated[tuple[TreeLevel, ...], Meta(max_length=3)]

    def __post_init__(self) -> None:
        if any(lower >= upper for lower, upper in self.pairs):
            raise ValueError("a pair is two levels, the lower first")
        if len(set(self.pairs)) < len(self.pairs) or len(set(self.levels)) < len(self.levels):
            raise ValueError("a pair or a level is there twice")
        if self.tree == "selection" and not self.levels:
            raise ValueError("a selection needs a level")


class ContactSettings(Struct, kw_only=True, frozen=True, omit_defaults=True):
    """`ContactSettings` say how a lead's contacts are ranked. They are the section `contacts` of `--set`.

    Examples
    --------
    >>> from betabus.schemas import ContactSettings
    >>> ContactSettings(from_lfp=True).noise
    0.1
    """

    clear_beta_uv_hz: Annotated[float, Meta(gt=0, le=1e6, description="The least auc_flat of clear beta.")] = 0.6
    noise: Annotated[float, Meta(ge=0, le=1, description="The relative error of a measured magnitude.")] = 0.1
    from_lfp: Annotated[bool, Meta(description="Also make surveys of raw multi-contact recordings.")] = False
    clear_peak_uv: Annotated[float, Meta(ge=0, le=1e6, description="The least height of a clear beta peak.")] = 0.7


class LeadSurvey(Message, kw_only=True, tag="lead-survey"):
    """A `LeadSurvey` holds the spectra of one lead at one time, with stimulation off.

    Attributes
    ----------
    time : float
        When it was measured, or 0 if that is not known.
    pairs : list of PairSpectrum
        The spectrum of each pair. A pair that was measured twice is there twice.
    device_verdicts : list of DeviceVerdict
        The device's own ranking, if it made one.
    rules : list of TreeRule
        A user's branches of the decision trees.

    Examples
    --------
    >>> from betabus.schemas import LeadSurvey, PairSpectrum
    >>> pair = PairSpectrum(contacts=("0", "2"), frequencies=[15.0, 20.0, 25.0], magnitudes_uv=[0.8, 2.1, 0.7])
    >>> LeadSurvey(patient="p01", hemisphere="left", lead_model="3389", pairs=[pair]).topic.value
    'surveys'
    """

    topic = Topic.SURVEYS
    identity = ("hemisphere", "time", "lead_model", "pairs", "device_verdicts", "settings", "rules")
    added_identity = ("impedance_faults",)

    hemisphere: Hemisphere
    time: Time = 0.0
    lead_model: Name | None = None
    pairs: Annotated[list[PairSpectrum], Meta(max_length=MAX_PAIRS)] = field(default_factory=list)
    device_verdicts: Annotated[list[DeviceVerdict], Meta(max_length=MAX_PAIRS)] = field(default_factory=list)
    settings: ContactSettings = ContactSettings()
    rules: Annotated[list[TreeRule], Meta(max_length=MAX_RULES)] = field(default_factory=list)
    impedance_faults: Annotated[
        list[Impedance], Meta(max_length=MAX_IMPEDANCES, description="The session's open and short circuits.")
    ] = field(default_factory=list)


class Ranking(Message, kw_only=True, tag="ranking"):
    """A `Ranking` is what one method makes of one survey. It ranks `contacts` if it has any, and otherwise `levels`.

    Attributes
    ----------
    method : str
        The method's name, such as `pattern`, `detec` or `device`.
    feature : str
        The measure of beta that it ranks by, such as `max` or `auc_flat`.
    beta : {"clear", "little", "none"} or None
        How clear the survey's beta is.
    reliable : bool
        Whether the order can be believed.
    model : str or None
        The digest of the therapeutic-window model, if one made it.

    Examples
    --------
    >>> from betabus.schemas import Ranking
    >>> ranking = Ranking(
    ...     patient="p01", survey="s1", time=0, hemisphere="left", method="pattern", feature="max",
    ...     levels=[2, 1, 3, 0], advised_levels=[2, 1, 3, 0], advice_basis="survey",
    ... )
    >>> ranking.advised_levels[:2], ranking.reliable
    ([2, 1], True)
    """

    topic = Topic.RANKINGS
    identity = ("survey", "method", "feature", "model")

    survey: Annotated[str, Meta(max_length=128, description="The id of what was ranked.")]
    time: Time
    hemisphere: Hemisphere
    lead_model: Name | None = None
    method: Name
    feature: Name
    levels: Annotated[list[Level], Meta(description="Best first.")]
    contacts: Annotated[list[Name], Meta(description="Best first.")] = field(default_factory=list)
    scores: Annotated[list[float], Meta(description="In the ranked order; a tree has none.")] = field(
        default_factory=list
    )
    device_ranks: Annotated[list[Name], Meta(description="The device's words, in the ranked order.")] = field(
        default_factory=list
    )
    pair_values: Annotated[dict[str, float], Meta(description="The feature, by pair.")] = field(default_factory=dict)
    beta: BetaClass | None = None
    reliable: bool = True
    doubts: Annotated[list[str], Meta(description="Why it is not reliable.")] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    stability: Annotated[Share, Meta(description="Of noisy repeats, those with the same top two.")] | None = None
    agrees_with: Annotated[list[Name], Meta(description="Methods with the same top two.")] = field(default_factory=list)
    rules: Annotated[Literal["reconstruction", "user"], Meta(description="Whose tree it is.")] | None = None
    model: Digest | None = None
    faulty_contacts: Annotated[list[Name], Meta(description="Open or shorted, by their impedance.")] = field(
        default_factory=list
    )
    prior_levels: Annotated[list[Level], Meta(description="The clinical prior: the most often chosen first.")] = field(
        default_factory=list
    )
    advised_levels: Annotated[list[Level], Meta(description="The order to try, without faulty levels.")] = field(
        default_factory=list
    )
    advice_basis: Annotated[AdviceBasis, Meta(description="What the advised order rests on.")] | None = None
