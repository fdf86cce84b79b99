"""Build the report's sections on raw signal, as it is recorded in the clinic."""
