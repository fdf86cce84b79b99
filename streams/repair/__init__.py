"""Put a patient's record right: retract facts, bind devices, and rebuild the service from an archive."""
