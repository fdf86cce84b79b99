"""Turn messages into the archive's rows and back. What these modules write is part of the archive's format."""
