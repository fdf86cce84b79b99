"""The live page and its JSON API. It only reads: the archive, and the newest messages of a few topics."""
