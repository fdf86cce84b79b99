"""An override whose name has left its library is never called, so each one is checked here by name."""

import ast
import inspect

import pytest
from aiokafka import AIOKafkaConsumer
from aiokafka.admin import AIOKafkaAdminClient

from betabus.streams.worker import faust_driver

OVERRIDES = [
    "GroupThread._create_worker_consumer",
    "GroupConsumer._new_consumer_thread",
    "GroupConsumer.RebalanceListener",
    "GroupConsumer.perform_seek",
    "GroupConsumer.verify_all_partitions_active",
    "BatchFetcher.on_start",
    "Transport.Consumer",
    "Transport.Fetcher",
    "ConsumerOnlyBootStrategy.enable_kafka_producer",
    "ConsumerOnlyBootStrategy.enable_sensors",
    "WorkerApp.BootStrategy",
    "WorkerApp.on_started",
]


@pytest.mark.parametrize("override", OVERRIDES)
def test_the_library_still_has_the_name_that_we_override(override):
    class_name, name = override.split(".")
    ours = getattr(faust_driver, class_name)
    assert name in vars(ours)
    assert hasattr(ours.__base__, name), f"{ours.__base__} no longer has {name}"


def test_the_driver_uses_no_private_name_of_a_library_that_is_not_listed():
    nodes = list(ast.walk(ast.parse(inspect.getsource(faust_driver))))
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)}
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    assigned = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    borrowed = {node.attr for node in attributes} - defined - assigned
    for ours in vars(faust_driver).values():
        if inspect.isclass(ours) and ours.__module__ == faust_driver.__name__:
            borrowed.update(name for name in vars(ours) if hasattr(ours.__base__, name) and name in defined)
    private = {name for name in borrowed if name.startswith("_") and not name.endswith("__")}
    assert private == {"_create_worker_consumer", "_new_consumer_thread"}


@pytest.mark.parametrize("client", [AIOKafkaConsumer, AIOKafkaAdminClient])
def test_aiokafka_still_has_the_private_client_that_describes_topics(client):
    assert "self._client = " in inspect.getsource(client.__init__)
