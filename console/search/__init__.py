"""Guides an operator through a stimulation search."""
