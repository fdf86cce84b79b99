"""Describe the daily distribution of band power, and forecast it for the next six days."""
