"""Describe the geometry of leads, and rank their contacts from a bipolar survey.

`survey_features` turns each pair's spectrum into a number, and `lead_level_ranking` orders the levels by those numbers.
docs/contacts.md describes the methods for users.
"""
