"""These are the signal-processing parts that know nothing of the brain: filters, decimation, splines and buffers."""
