"""One module a file format. Each has `read(path, options) -> Contents` and raises InputError."""
