"""Build the report's findings, tables and charts. Each section is a function of an archive and a patient.

`console` lays them out as HTML, and `api.figures` hands the charts to a notebook.
"""
