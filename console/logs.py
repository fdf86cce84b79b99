"""Send logs to standard error, as plain lines or as one JSON object a line."""

import json
import logging
import os
from datetime import UTC, datetime

# These are silenced unless BETABUS_DEBUG is set. Their failures that matter reach us as exceptions.
NOISY_LOGGERS = ("aiokafka", "faust", "mode", "betabus.streams.worker.faust_driver")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


def set_up_logs(as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter() if as_json else logging.Formatter("%(message)s"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(as_json)
    logging.getLogger("betabus").setLevel(logging.INFO)
    for name in NOISY_LOGGERS:
        logging.getLogger(name).setLevel(logging.INFO if os.environ.get("BETABUS_DEBUG") else logging.CRITICAL)
