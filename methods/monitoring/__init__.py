"""Home monitoring over months: local days, checks of the signal and the loop, drift, proposals and controllers."""
