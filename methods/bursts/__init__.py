"""These methods detect beta bursts, and warn of them."""
