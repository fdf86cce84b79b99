"""The report's section on setting up adaptive stimulation."""
