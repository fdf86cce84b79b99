"""Train and evaluate the predictors that warn of beta bursts."""
