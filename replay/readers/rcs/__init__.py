"""The reader of Summit RC+S recordings: their samples, and the settings in the files beside them."""
