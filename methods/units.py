"""Define the factors between units of time."""

DAY_S = 86_400
WEEK_DAYS = 7
