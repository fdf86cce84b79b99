"""Each module here defines one command in a function `command`: `train_forecast.py` is `betabus train forecast`.

Typer turns that function's docstring and parameters into the help and the flags, and passes every value by keyword.
Commands import the numeric stack inside the function, so that `--help` answers at once.
"""
