"""Serve the live page and its JSON API. The server is here, and what it serves is in the subfolders."""
