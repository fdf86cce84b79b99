"""Define what the therapeutic-window model needs of a lead, and the message that puts a model to work."""

from typing import Annotated

from msgspec import Meta, field

from betabus.schemas.base import Digest, Message, Name, Time
from betabus.schemas.contacts import ContactName, Hemisphere
from betabus.schemas.topics import Topic

MAX_FEATURES = 1024
MAX_FEATURE_VALUE = 1e30

Value = Annotated[float, Meta(ge=-MAX_FEATURE_VALUE, le=MAX_FEATURE_VALUE)]


class ContactFeatures(Message, kw_only=True, tag="contact-features"):
    """`ContactFeatures` describe one lead at rest, with stimulation off, for the therapeutic-window model.

    Coherence is not yet z-scored.

    Examples
    --------
    >>> from betabus.schemas import ContactFeatures
    >>> features = ContactFeatures(
    ...     patient="p01", hemisphere="left", features=["power_hfo"], contacts=["1a", "1b"], values=[[0.4], [None]]
    ... )
    >>> features.topic.value
    'surveys'
    """

    topic = Topic.SURVEYS
    identity = ("hemisphere", "time", "features", "contacts", "values", "survey")

    hemisphere: Hemisphere
    time: Time = 0.0
    features: Annotated[list[Name], Meta(min_length=1, max_length=MAX_FEATURES, description="Such as power_hfo.")]
    contacts: Annotated[list[ContactName], Meta(min_length=2, max_length=32)]
    values: Annotated[list[list[Value | None]], Meta(description="Contacts × features; null where one is missing.")]
    survey: (
        Annotated[Name, Meta(description="The id of a survey of the same signal, to be ranked by these.")] | None
    ) = None
    doubts: Annotated[list[Name], Meta(max_length=16, description="Why not to trust them.")] = field(
        default_factory=list
    )

    def check(self) -> None:
        if len(set(self.features)) < len(self.features) or len(set(self.contacts)) < len(self.contacts):
            raise ValueError("a feature or a contact is there twice")
        if len(self.values) != len(self.contacts) or any(len(row) != len(self.features) for row in self.values):
            raise ValueError(f"the values are not {len(self.contacts)} rows of {len(self.features)}")


class ActivateWindowModel(Message, kw_only=True, tag="activate-window-model"):
    """An `ActivateWindowModel` has a therapeutic-window model rank the patient's later surveys and features too.

    Attributes
    ----------
    model : str or None
        The model's digest. With null, no model ranks them any longer.

    Examples
    --------
    >>> from betabus.schemas import ActivateWindowModel
    >>> ActivateWindowModel(patient="p01", issued=1_740_000_000, model=None).is_control
    True
    """

    topic = Topic.SURVEYS
    identity = ("issued", "model")
    is_control = True

    issued: Annotated[Time, Meta(description="An older activation than the one in force is ignored.")]
    model: Digest | None = None
