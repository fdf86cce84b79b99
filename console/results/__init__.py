"""The files and folders that commands write their results to."""
