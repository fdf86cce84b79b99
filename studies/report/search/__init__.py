"""The report's section on stimulation searches."""
