"""Connect to Kafka, set up and read our topics on it, and run a local broker."""
