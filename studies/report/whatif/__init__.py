"""Show replays through the adaptive controllers, in the report and on the page of `betabus whatif`."""
