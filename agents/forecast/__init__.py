"""Daily histograms to forecasts and drift alerts."""
