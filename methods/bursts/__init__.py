"""Detection of beta bursts, and the predictors that warn of them."""
