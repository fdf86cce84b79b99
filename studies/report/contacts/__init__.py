"""Build the report's section on which contacts to try first."""
