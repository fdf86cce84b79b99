"""The Kafka host, which runs the agents on the partitions that it holds."""
