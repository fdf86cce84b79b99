"""Simulate seeded patients, each with the truth that made its data."""
