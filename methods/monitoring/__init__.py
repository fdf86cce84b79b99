"""Monitor months of band power at home: local days, checks of the signal and the loop, drift, and proposals."""
