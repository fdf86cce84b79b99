"""Serve /metrics, /healthz and /readyz from a thread, so that they answer while the work is stuck."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import ThreadingHTTPServer

from prometheus_client import MetricsHandler

from betabus.schemas.errors import InputError
from betabus.streams.metrics.health import Health

log = logging.getLogger(__name__)

CLIENT_TIMEOUT_S = 10
SHUTDOWN_POLL_S = 0.1  # how often the server's thread looks whether it should stop


@contextmanager
def serve_metrics(health: Health, host: str, port: int | None) -> Iterator[None]:
    """Serve the routes during the block. Port 0 takes a free one, and with no port nothing listens."""
    if port is None:
        yield
        return
    checks = {"/healthz": health.liveness_problem, "/readyz": health.readiness_problem}

    class Handler(MetricsHandler):
        registry = health.registry
        timeout = CLIENT_TIMEOUT_S

        def do_GET(self) -> None:
            route = self.path.partition("?")[0]
            check = checks.get(route)
            if not check:
                super().do_GET()
                return
            problem = check()
            self.send_response(HTTPStatus.SERVICE_UNAVAILABLE if problem else HTTPStatus.OK)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.end_headers()
            self.wfile.write(f"{problem or 'ok'}\n".encode())

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    try:
        server = Server((host or "127.0.0.1", port), Handler)
    except (OSError, UnicodeError, TypeError) as error:
        raise InputError(
            f"cannot serve metrics on {host}, port {port}: {getattr(error, 'strerror', error)}; "
            "choose another --metrics-port or --metrics-host"
        ) from None
    threading.Thread(target=server.serve_forever, args=(SHUTDOWN_POLL_S,), daemon=True).start()
    log.info("Metrics at http://%s:%s/metrics", f"[{host}]" if ":" in host else host, server.server_port)
    try:
        yield
    finally:
        server.shutdown()
        server.server_close()
