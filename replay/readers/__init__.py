"""File readers, a subpackage a format, and what they share. Each has `read(path, options) -> Contents`."""
