"""Detect the ECG in an LFP, and remove it by template subtraction.

`detection` finds the beats and their template in a stretch. `remover` runs it on a stream, and `assessment` on a whole
recording.
"""
