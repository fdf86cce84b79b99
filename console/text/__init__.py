"""What the commands say: terminal output, and the phrases that the report shares with it."""
