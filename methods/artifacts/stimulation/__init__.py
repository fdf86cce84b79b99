"""Detection and cancelling of periodic artifacts, from stimulation and the mains."""
