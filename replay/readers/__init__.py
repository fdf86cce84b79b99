"""Read files, with a subpackage for each family of formats. A reader has `read(path, options) -> Contents`."""
