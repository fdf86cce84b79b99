"""Keep a patient's record of days, forecast the coming days, and have `agents.status` judge them.

`agent` gives each `channel` a `record` of day summaries (`history`), and a `track` of forecasts for each period.
A track's `ensemble` blends the models, among them the trained `networks`, and scores what it has `issued`.
"""
