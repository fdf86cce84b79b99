"""Recorded and simulated data as input messages. What all formats share lies here: contents, feed and pacing."""
