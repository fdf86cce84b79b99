"""Detection and template subtraction of the ECG."""
