"""The signal agent and its stages turn raw LFP into calibrations, envelopes, bursts, spectra and minute values.

`agent` follows a patient's recordings, and `channel` shows the way of one channel's samples through the stages.
"""
