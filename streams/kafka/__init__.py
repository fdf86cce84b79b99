"""Kafka's clients, our topics on a broker, and a local broker to run them on."""
