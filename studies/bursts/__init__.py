"""Training and evaluation of the predictors that warn of bursts."""
