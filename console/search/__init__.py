"""This package is the operator's side of a stimulation search: the dialogue, its session and its transports."""
