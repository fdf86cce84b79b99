"""Offline training, backtests and evaluations, a subpackage a subject. What trainings share lies here."""
