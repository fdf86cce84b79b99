"""Configure Sphinx, which builds the manual's site for `make docs`."""

from importlib import metadata

project = "betabus"
release = metadata.version("betabus")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
# Headings get the same anchors as on a Git host, so one link works in both places.
myst_heading_anchors = 4
# Docstrings mark code with single backticks, as the manual does.
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

html_theme = "furo"
html_title = "betabus"
html_show_copyright = False
html_copy_source = False
# Pygments has no lexer for tables.
suppress_warnings = ["misc.highlighting_failure"]
