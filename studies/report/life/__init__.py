"""Build the report's sections on daily life: events, the peak, the diary, and two periods compared."""
