"""Find the data folder, where the archive, the models and the service's uploads are kept unless they are configured."""

from pathlib import Path

import platformdirs

from betabus.schemas.errors import InputError
from betabus.streams.atomic_write import atomic_write
from betabus.streams.config import Config
from betabus.streams.config_sources import load_config

BROKER_FILE = "broker-url.txt"


def data_folder() -> Path:
    """Return the configured data folder, or else the platform's usual one."""
    return load_config().data or platformdirs.user_data_path("betabus")


def uploads_folder() -> Path:
    """Return the folder that `betabus up` watches."""
    return data_folder() / "uploads"


def check_data_folder() -> None:
    """Refuse a named data folder that is missing, so that a typing error starts no second register or archive."""
    folder = load_config().data
    if folder is not None and not folder.is_dir():
        raise InputError(f"{folder}: no such data folder; check the spelling, or make it with `betabus up --data`")


def make_data_folder() -> Path:
    """Create the data folder, for its owner alone if it is new, and the uploads folder in it."""
    folder = data_folder()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        uploads_folder().mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot hold the service's data: {error.strerror}; use --data") from None
    return folder


def note_broker_url(url: str) -> None:
    """Leave the service's broker in its folder, where the other commands find it."""
    with atomic_write(data_folder() / BROKER_FILE) as partial:
        partial.write_text(f"{url}\n")


def configured_broker_url(config: Config) -> str | None:
    """Return the configured broker, or else that of the service whose data folder is named."""
    if config.broker is None and config.data is not None:
        return last_broker_url()
    return config.broker


def last_broker_url() -> str | None:
    """Return the broker that `betabus up` last used with this data folder."""
    path = data_folder() / BROKER_FILE
    try:
        return path.read_text(errors="replace").strip() or None
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise InputError(f"{path}: cannot read the service's broker: {error.strerror}") from None
