"""Assemble the contacts agent's inputs from files: lead surveys, and the therapeutic-window model's features."""
