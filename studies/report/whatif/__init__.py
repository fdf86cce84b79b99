"""Replays of recordings through the adaptive controllers: a part of the report, and the page of `betabus whatif`."""
