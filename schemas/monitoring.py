"""Control of home monitoring. It travels on `power`, in order with the patient's values."""

from typing import Annotated

from msgspec import Meta

from betabus.schemas.base import Digest, Message, Name, NonNegative, Share, Time
from betabus.schemas.forecasts import Architecture, ForecastPeriod, ForecastSettings
from betabus.schemas.power import HistogramSettings, Threshold
from betabus.schemas.topics import Topic


class Visit(Message, kw_only=True, tag="visit"):
    """A clinician set a channel's thresholds. Shares left null are measured around the visit."""

    topic = Topic.POWER
    identity = (
        "channel",
        "time",
        "beta_min",
        "beta_max",
        "share_below",
        "share_above",
        "amplitude_min_ma",
        "amplitude_max_ma",
        "setting_changed",
    )
    is_control = True

    channel: Name
    time: Time
    beta_min: Threshold
    beta_max: Threshold
    share_below: Share | None = None
    share_above: Share | None = None
    amplitude_min_ma: NonNegative | None = None
    amplitude_max_ma: NonNegative | None = None
    setting_changed: Annotated[bool, Meta(description="Earlier days no longer describe later ones.")] = False

    def check(self) -> None:
        if self.beta_min >= self.beta_max:
            raise ValueError("beta_min must be below beta_max")
        if (self.share_below is None) != (self.share_above is None):
            raise ValueError("give both share_below and share_above, or neither")
        if (self.share_below or 0) + (self.share_above or 0) > 1:
            raise ValueError("share_below and share_above add up to more than 1")
        if self.amplitude_max_ma is not None and (self.amplitude_min_ma or 0) > self.amplitude_max_ma:
            raise ValueError("amplitude_min_ma must not exceed amplitude_max_ma")


class Configure(Message, kw_only=True, tag="configure"):
    """Replaces the sections of a patient's settings that it holds."""

    topic = Topic.POWER
    identity = ("histograms", "forecasts")
    is_control = True

    histograms: HistogramSettings | None = None
    forecasts: ForecastSettings | None = None


class ForecastModelActivation(Message, kw_only=True, tag="forecast-model-activation"):
    """Enters a trained model in a channel's contest, in place of its forerunner. Null withdraws it."""

    topic = Topic.POWER
    identity = ("channel", "period", "architecture", "model")
    is_control = True

    channel: Name
    period: ForecastPeriod = "all"
    architecture: Architecture = "compact"
    model: Digest | None


ForecastControl = Visit | Configure | ForecastModelActivation


class Relayed(Message, kw_only=True, tag="relayed"):
    """Control that the histogram agent passes on, so the forecast agent sees it in order with the days."""

    topic = Topic.HISTOGRAMS
    identity = ("sequence",)
    is_control = True

    sequence: Annotated[int, Meta(ge=1)]
    control: ForecastControl
