"""Features and statistics for predicting a contact's therapeutic window."""
