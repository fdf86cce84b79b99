"""Relate a patient's timeline to their events and diary: the daily rhythm, event averages, the peak, two periods."""
