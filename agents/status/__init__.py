"""Judges a channel's record, day by day, and gives its status and its alerts.

`day_values` and `therapy` hold the facts, and `assessment` checks one day. `judge` goes through the days, with a
`baseline` for each programme and the drift `episodes` against it. `verdict`, `advice` and `wording` make the
status, and `announcer` publishes what is new in it.
"""
