"""Store what outlives a process: the SQLite archive, and the checkpoints of the agents' state."""
