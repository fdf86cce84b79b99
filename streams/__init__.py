"""This layer holds the hosts that run the agents, and what they store."""
