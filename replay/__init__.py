"""Turn recorded and simulated data into input messages. The modules here hold what all formats share."""
