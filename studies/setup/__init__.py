"""Advise on starting adaptive stimulation, from all that is known about each of a patient's sides."""
