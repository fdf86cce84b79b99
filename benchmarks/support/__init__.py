"""These modules give the benchmarks their inputs, processes and checks. They measure nothing by themselves."""
