"""Laboratory formats: BrainVision and BIDS, EDF, FIF, NWB, Neuro Omega, MATLAB and NumPy."""
