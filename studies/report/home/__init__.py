"""Build the report's sections on home monitoring."""
