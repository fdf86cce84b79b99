"""An agent's state as bytes: a format number, then compressed MessagePack."""

import zlib
from typing import Any, TypeVar

import cramjam
import msgspec
import numpy as np

from betabus.agents.base import Agent
from betabus.schemas.errors import InputError
from betabus.streams.storage.checkpoint_upgrade import upgrade_state

# Formats 1 and 2 hold home monitoring in another shape, and format 1 is compressed with zlib and not Zstandard.
FORMAT = 3

AgentT = TypeVar("AgentT", bound=Agent)


def snapshot(agent: Agent) -> bytes:
    return bytes([FORMAT]) + bytes(cramjam.zstd.compress(msgspec.msgpack.encode(agent, enc_hook=_from_numpy), level=1))


def restore(kind: type[AgentT], stored: bytes) -> AgentT:
    if not stored:
        raise InputError("a part of it is missing or damaged")
    if stored[0] > FORMAT:
        raise InputError(f"a checkpoint has format {stored[0]} and this betabus reads up to {FORMAT}; upgrade it")
    packed = zlib.decompress(stored[1:]) if stored[0] == 1 else bytes(cramjam.zstd.decompress(stored[1:]))
    if stored[0] < FORMAT:
        packed = msgspec.msgpack.encode(upgrade_state(kind, msgspec.msgpack.decode(packed)))
    return msgspec.msgpack.decode(packed, type=kind, dec_hook=_to_numpy)


def _from_numpy(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{type(value).__name__} cannot be part of an agent's state")


def _to_numpy(_kind: type, value: Any) -> object:
    dtype, shape, content = value
    return np.frombuffer(content, dtype).reshape(shape).copy()
