"""A patient's searches, rebuilt from the archive."""

from contextlib import suppress
from typing import get_args

from betabus.agents.search.agent import SearchAgent
from betabus.schemas import UnusableMessage
from betabus.schemas.search import SearchInput
from betabus.streams.storage.archive import Archive


def stored_searches(archive: Archive, patient: str) -> SearchAgent:
    agent = SearchAgent(patient)
    for kind in get_args(SearchInput):  # SearchOpen is the first, and the order of the rest is no matter
        for message in archive.read(kind, patient):
            with suppress(UnusableMessage):  # the agent has made a dead letter of it
                agent.add(message)
    return agent
