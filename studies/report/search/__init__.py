"""Build the report's section on stimulation searches."""
