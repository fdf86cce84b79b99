"""The agent that keeps a patient's record of days, forecasts them, and has `agents.status` judge them."""
