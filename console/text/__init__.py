"""Print what the commands say. The phrases that the report shares are in `studies.wording`."""
