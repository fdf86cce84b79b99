"""Read Summit RC+S recordings: their samples and band power, and the settings in the files beside them."""
