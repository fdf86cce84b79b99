"""The files of a Summit RC+S recording."""
