"""Define the running power spectra."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from betabus.schemas.base import Count, Message, Name, NonNegative, Time
from betabus.schemas.cleaning import Removed
from betabus.schemas.topics import Topic


class SpectrumSettings(Struct, kw_only=True, frozen=True):
    """`SpectrumSettings` say how the running spectra are made. They are the section `spectra` of `--set`.

    Attributes
    ----------
    window_s : float
        The length of signal in one spectrum.
    every_s : float
        The time between spectra.
    max_hz : float
        The highest frequency that is published.

    Examples
    --------
    >>> from betabus.schemas import SpectrumSettings
    >>> SpectrumSettings(every_s=1).window_s
    10.0
    """

    window_s: Annotated[float, Meta(ge=1, le=60)] = 10.0
    every_s: Annotated[float, Meta(ge=0.5, le=3600)] = 5.0
    max_hz: Annotated[float, Meta(ge=35, le=500)] = 100.0


class EntrainedGamma(Struct, kw_only=True, frozen=True):
    """`EntrainedGamma` is the activity at half the stimulation rate, which the cleaner leaves in the signal.

    The verdict is `absent` if no peak stands out there, and `ambiguous` if one does that may be an artifact.
    """

    frequency_hz: Annotated[NonNegative, Meta(description="Half the stimulation rate.")]
    power: Annotated[NonNegative, Meta(description="Above the background, within 2 Hz, in (input unit)².")]
    height_db: Annotated[float, Meta(description="Of the spectrum over its background at that frequency.")]
    verdict: Literal["absent", "entrained", "ambiguous"]
    doubts: Annotated[list[Name], Meta(description="Why the peak cannot be told from an artifact.")] = []


class Spectrum(Message, kw_only=True, tag="spectrum"):
    """A `Spectrum` is Welch's estimate of the cleaned signal's power over the window that ends at `time`.

    Attributes
    ----------
    frequencies : list of float
        The frequencies in Hz.
    psd : list of float
        The density at each, in (input unit)²/Hz.
    aperiodic_exponent : float or None
        The exponent of the aperiodic (1/f) background.
    removed : Removed or None
        What the cleaner took out of the window, if anything.

    Examples
    --------
    >>> from betabus.schemas import Spectrum
    >>> spectrum = Spectrum(
    ...     patient="p01", recording="rest", channel="left", time=10.0, segments=19,
    ...     frequencies=[15.0, 20.0], psd=[1.0, 2.0], ecg_psd=[0.5, 0.5],
    ... )
    >>> spectrum.ecg_share(13, 30)
    0.25
    """

    topic = Topic.SPECTRA
    identity = ("recording", "channel", "time")

    recording: Name
    channel: Name
    time: Time
    frequencies: list[NonNegative]
    psd: list[NonNegative]
    segments: Annotated[Count, Meta(description="Gap-free one-second segments averaged.")]
    unit: Name | None = None
    band_powers: Annotated[dict[str, NonNegative], Meta(description="By band, in (input unit)².")] = field(
        default_factory=dict
    )
    normalised_beta: Annotated[NonNegative, Meta(description="Power in 13–30 Hz over that in 5–35 Hz.")] | None = None
    aperiodic_offset: Annotated[float, Meta(description="log10 of the background's density at 1 Hz.")] | None = None
    aperiodic_exponent: float | None = None
    quality: Annotated[Literal["good", "fair", "poor"], Meta(description="Do not use a poor one's beta.")] = "good"
    flags: Annotated[list[Name], Meta(description="Why the quality is not good.")] = field(default_factory=list)
    aliased_hz: Annotated[list[NonNegative], Meta(description="Stimulation harmonics in the beta band.")] = field(
        default_factory=list
    )
    entrained_gamma: Annotated[EntrainedGamma, Meta(description="Null with no stimulation.")] | None = None
    removed: Removed | None = None
    raw_psd: Annotated[list[NonNegative], Meta(description="Before cleaning, if that changed anything.")] | None = None
    ecg_psd: Annotated[list[NonNegative], Meta(description="Of the ECG that was removed, if any was.")] | None = None

    def ecg_share(self, low_hz: float, high_hz: float) -> float:
        """Return the share of a band's power that was ECG before cleaning. A stimulator's own value includes it."""
        if self.ecg_psd is None:
            return 0.0
        bins = [at for at, frequency_hz in enumerate(self.frequencies) if low_hz <= frequency_hz <= high_hz]
        ecg_power = sum(self.ecg_psd[at] for at in bins)
        lfp_power = sum(self.psd[at] for at in bins)
        return ecg_power / (ecg_power + lfp_power) if ecg_power else 0.0

    def check(self) -> None:
        if len(self.frequencies) != len(self.psd) or len(self.raw_psd or self.psd) != len(self.psd):
            raise ValueError("frequencies and psd differ in length")
        if self.ecg_psd is not None and len(self.ecg_psd) != len(self.psd):
            raise ValueError("ecg_psd and psd differ in length")
