"""Build the report's section on setting up adaptive stimulation."""
