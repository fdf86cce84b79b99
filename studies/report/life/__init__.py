"""The report's sections on beta beside the patient's life: events, the peak, the diary, and two periods compared."""
