"""The signal agent and its stages: raw LFP in; calibrations, envelopes, bursts, spectra and minute values out."""
