"""Define `betabus up`, which runs the whole service on one machine."""

from pathlib import Path
from typing import Annotated

from typer import Option

from betabus.console import options
from betabus.console.options import page


def command(
    *,
    data: Annotated[
        Path | None,
        Option(metavar="DIR", help="Holds the uploads, the archive and Kafka's topics. By default, your data folder."),
    ] = None,
    port: page.Port = page.USUAL_PORT,
    host: page.Host = options.LOOPBACK,
    broker: Annotated[
        str | None, Option(metavar="URL", help="Use this Kafka, as kafka://host:port, and run no local one.")
    ] = None,
    kafka_port: Annotated[
        int | None,
        Option(min=0, max=65_535, metavar="N", help="Of the local Kafka. By default 9092, or with --data a free one."),
    ] = None,
    token_file: page.TokenFile = None,
    prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Run the whole service until Ctrl-C: Kafka, a worker, the archive, uploads, notifications and the page."""
    from betabus.console.live.server import listen
    from betabus.console.service.locks import lock_data_folder
    from betabus.console.service.plan import Plan, local_kafka
    from betabus.console.service.run import run_service
    from betabus.streams.config_sources import load_config
    from betabus.streams.data_folder import make_data_folder

    folder = make_data_folder()  # --data is common to all commands, and has become part of the configuration
    with lock_data_folder(folder) as shared_lock:
        with listen(host, port) as listener:  # the page keeps a free port through its restarts
            port = listener.getsockname()[1]
            kafka = None
            broker_url = broker or load_config().broker
            if not broker_url:
                kafka, broker_url = local_kafka(folder, kafka_port)
        plan = Plan(folder=folder, broker_url=broker_url, prefix=prefix, host=host, port=port, token_file=token_file)
        run_service(plan, kafka, shared_lock)
