"""Power spectra and what is read from them: the beta peak, the aperiodic background and narrow lines."""
