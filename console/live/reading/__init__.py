"""Read what the page shows: the archive, and the newest messages of a few topics."""
