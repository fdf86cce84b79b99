"""Help to set up adaptive stimulation: what a device senses, which peak and pair to sense, and first thresholds."""
