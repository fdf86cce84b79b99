"""Home monitoring over months: local days, and whether beta has moved for good."""
