"""Puts a patient's record right: retracts facts, binds devices, and rebuilds the service from an archive."""
