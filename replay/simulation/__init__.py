"""Seeded simulated patients, each with the truth that made its data."""
