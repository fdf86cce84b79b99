"""Training and cross-validation of the therapeutic-window model."""
