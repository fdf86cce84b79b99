"""Run the process that copies the output topics into the archive."""
