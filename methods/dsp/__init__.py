"""Signal-processing building blocks that know nothing of the brain: filters, decimation and buffers."""
