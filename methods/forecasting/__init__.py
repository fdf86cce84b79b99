"""The daily distribution of band power, and the models that forecast it."""
