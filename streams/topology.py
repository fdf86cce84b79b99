"""Say which agent reads which topic. Both hosts run this list, and an output's type says where it goes."""

from dataclasses import dataclass

from betabus.agents.base import Agent
from betabus.agents.contacts.agent import ContactsAgent
from betabus.agents.forecast.agent import ForecastAgent
from betabus.agents.histogram.agent import HistogramAgent
from betabus.agents.search.agent import SearchAgent
from betabus.agents.signal.agent import SignalAgent
from betabus.schemas import Topic


@dataclass(frozen=True)
class Stage:
    """A `Stage` is one kind of agent with its input. Each patient has an agent of their own in it."""

    name: str
    source: Topic
    agent: type[Agent]
    is_slow: bool = False  # a message can take seconds, so the worker runs it off the event loop


STAGES = (
    Stage("signal", Topic.LFP, SignalAgent),
    Stage("histogram", Topic.POWER, HistogramAgent),
    Stage("forecast", Topic.HISTOGRAMS, ForecastAgent, is_slow=True),
    Stage("search", Topic.TRIALS, SearchAgent, is_slow=True),
    Stage("contacts", Topic.SURVEYS, ContactsAgent, is_slow=True),
)
