"""Raw LFP to calibrations, envelopes, bursts, spectra and minute values, fused in one agent."""
