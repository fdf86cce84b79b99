"""Which agent reads which topic. Both hosts run this list; an output's type says where it goes."""

from dataclasses import dataclass

from betabus.agents.base import Agent
from betabus.agents.forecast.agent import ForecastAgent
from betabus.agents.histogram.agent import HistogramAgent
from betabus.agents.signal.agent import SignalAgent
from betabus.schemas import Topic


@dataclass(frozen=True)
class Stage:
    name: str
    source: Topic
    agent: type[Agent]


STAGES = (
    Stage("signal", Topic.LFP, SignalAgent),
    Stage("histogram", Topic.POWER, HistogramAgent),
    Stage("forecast", Topic.HISTOGRAMS, ForecastAgent),
)
