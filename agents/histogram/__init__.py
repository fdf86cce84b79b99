"""Turn timed band-power values into daily histograms.

`agent` gives each channel a `series` of days. A `day` holds `readings`, from which `histograms` are made. Old days
are closed to keep memory level: `open_days` chooses them, and `closed_days` is what is remembered of them.
"""
