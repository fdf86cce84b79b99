"""Rebuild a patient's searches from the archive."""

from contextlib import suppress

from betabus.agents.search.agent import SearchAgent
from betabus.schemas import Topic, UnusableMessage
from betabus.schemas.search import SearchInput
from betabus.streams.storage.archive import Archive


def stored_searches(archive: Archive, patient: str) -> SearchAgent:
    """Return a search agent that has been given all of the patient's stored plans and trials."""
    agent = SearchAgent(patient)
    for message in archive.read_topic(Topic.TRIALS, patient):
        if isinstance(message, SearchInput):
            with suppress(UnusableMessage):  # the agent has made a dead letter of it
                agent.add(message)
    return agent
