"""The search agent: trials in, the next stimulation setting to try out, by Bayesian optimization."""
