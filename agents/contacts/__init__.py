"""The contacts agent takes surveys of a lead, and publishes rankings of its contacts."""
