"""`betabus export`: any topic as a tidy table, and bursts as BIDS events."""
