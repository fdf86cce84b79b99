"""The search agent takes trials, and suggests the next stimulation setting by Bayesian optimization."""
