"""The operator's side of a stimulation search: the dialogue, its session and its ways to the agents."""
