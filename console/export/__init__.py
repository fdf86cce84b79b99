"""Write what `betabus export` gives: any topic as a tidy table, and bursts as BIDS events."""
