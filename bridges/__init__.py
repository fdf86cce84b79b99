"""Publish live sources to Kafka: a watched folder of uploads, and Lab Streaming Layer."""
