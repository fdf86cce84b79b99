"""Search for stimulation settings by Bayesian optimization, within safety limits.

Start at `bayesian_optimization`, which chooses each trial. It asks a `SearchState`, which joins the model of beta
(`gaussian_process`, `hyperprior`) with the limits (`stimulation_space`, `pulse_strength`, `motor_veto`).
`thesis_protocol` is the alternative strategy. docs/stimulation-search.md describes both for users.
"""
