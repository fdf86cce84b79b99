"""Put results into the words, rows and records that the terminal, the report and the Python API share."""
