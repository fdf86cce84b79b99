"""Train and backtest the forecasters of the daily distribution of beta power."""
