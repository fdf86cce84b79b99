"""The two changes that we make to Faust's Kafka consumer. They rely on the pinned Faust release."""

from collections.abc import Mapping
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from faust import App
from faust.transport.drivers import aiokafka as driver
from faust.types import TP

from betabus.streams.bus import FETCH_WAIT_MS


class PromptConsumerThread(driver.AIOKafkaConsumerThread):
    """Faust fixes the fetch wait at 1.5 s, which stalls a busy partition behind the idle ones."""

    def _create_worker_consumer(self, transport: driver.Transport) -> AIOKafkaConsumer:
        settings = self.app.conf
        return AIOKafkaConsumer(
            bootstrap_servers=driver.server_list(transport.url, transport.default_port),
            group_id=settings.id,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            fetch_max_wait_ms=FETCH_WAIT_MS,
            max_poll_records=500,
            session_timeout_ms=round(settings.broker_session_timeout * 1000),
            rebalance_timeout_ms=round(settings.broker_rebalance_timeout * 1000),
            heartbeat_interval_ms=round(settings.broker_heartbeat_interval * 1000),
            max_poll_interval_ms=round(settings.broker_max_poll_interval * 1000),
        )


class CommittingConsumer(driver.Consumer):
    """Faust acks the records that it skips at a rebalance, so offsets are committed by us, not by acks."""

    def _new_consumer_thread(self) -> PromptConsumerThread:
        return PromptConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def commit_offsets(self, offsets: Mapping[TopicPartition, int]) -> bool:
        return await self._commit({TP(*partition): offset for partition, offset in offsets.items()})


class Transport(driver.Transport):
    Consumer = CommittingConsumer


class WorkerApp(App):
    def _new_transport(self) -> Any:
        return Transport(self.conf.broker_consumer, self)
