"""CSV and xlsx tables of samples, power values or spectra, and the parsing that all tables share."""
