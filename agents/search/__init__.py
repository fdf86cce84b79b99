"""Suggests the next stimulation setting worth trying."""
