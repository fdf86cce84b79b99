"""Train and cross-validate the model that predicts each contact's therapeutic window."""
