"""Judge a channel's record, day by day, and give its status and its alerts.

`day_values` and `therapy` hold the facts, and `assessment` checks one day. `judge` goes through the days, with a
`baseline` for each programme and the drift `episodes` against it. `verdict` decides the state, `advice` the proposal,
and `findings` and `wording` the text. `announcer` publishes what is new in the status.
"""
