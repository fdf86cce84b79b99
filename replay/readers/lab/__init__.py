"""Read laboratory formats: BrainVision and BIDS, EDF, FIF, NWB, XDF, Neuro Omega, MATLAB and NumPy."""
