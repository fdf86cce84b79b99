"""The hosts that run the agents, and what they store."""
