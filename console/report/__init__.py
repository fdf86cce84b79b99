"""Lay out the sections of `studies.report` as an HTML file."""
