"""The report's sections on home monitoring."""
