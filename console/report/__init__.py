"""The HTML report. Each section is a function of an archive and a patient."""
