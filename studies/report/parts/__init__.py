"""Provide what the report's sections are built from: charts, tables, cards and axes."""
