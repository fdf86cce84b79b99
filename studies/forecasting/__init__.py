"""Training and backtests of the forecasters of the daily distribution."""
