"""Blank single stimulation pulses, in recordings that are sampled fast enough to resolve them."""
