"""The geometry of leads, and the ranking of their contacts from a bipolar survey."""
