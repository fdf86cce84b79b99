"""Agents: one patient's state, a message in, messages out. They know no broker, clock or file."""
