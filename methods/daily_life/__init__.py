"""Relate beta to a patient's life: its daily rhythm, its course around events, its peak, and periods compared."""
