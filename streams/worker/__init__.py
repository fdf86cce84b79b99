"""Run the agents on Kafka, on the partitions that the consumer group gives to this worker.

A record goes from `input_readers` through a Faust agent in `faust_driver` to the `partition_manager`, and from there to
its `partition`, which finds the patient's agent in `patient_states` and publishes the outputs.

`host` connects to the broker, and connects again after a failure. While it is connected, the `session` writes the
checkpoints, the `broker_monitor` polls the broker, and the `rebalancer` follows what the `assignor` decides.
"""
