"""One file a command, each with a function `command`. `train_forecast.py` is `betabus train forecast`.

Commands import the numeric stack inside the function, so that `--help` answers at once.
"""
