"""Turn an agent's state into bytes and back, either whole or as a delta from its last snapshot.

A snapshot is one byte with its format number, and then a `SnapshotBody` as MessagePack. The state in it is MessagePack
too, compressed with Zstandard. A delta is compressed with the previous state as its dictionary, as in
`zstd --patch-from`, so whatever has not changed takes almost no room, and nothing here needs to know the agents.
"""

import zlib
from collections.abc import Iterable
from typing import Any, TypeVar

import msgspec
import numpy as np
import zstandard

from betabus.agents.base import Agent
from betabus.schemas.errors import InputError
from betabus.streams.storage.checkpoint_upgrade import upgrade_state
from betabus.streams.storage.packing_upgrade import with_packed_days

# Formats 1 to 3 are only the format number and the compressed state, which format 1 compresses with zlib.
FORMAT = 4
FIRST_FORMAT_WITH_STATUS = 3  # earlier ones hold home monitoring in another shape
COMPRESSION_LEVEL = 1  # the fastest; level 3 made the deltas of simulated patients no smaller
# The compressor finds only those parts of the previous state that its hash table has room for. By trial, one entry for
# every 2 ** 2 to 2 ** 3 bytes finds nearly all, and the level's own table finds a tenth of a year's record.
BYTES_PER_HASH_ENTRY_LOG = 3
MIN_MATCH_BYTES = 7  # the most that Zstandard allows; shorter matches among floats are chance

AgentT = TypeVar("AgentT", bound=Agent)


class SnapshotBody(msgspec.Struct, omit_defaults=True):
    """A `SnapshotBody` is what follows the format number in a snapshot of format 4."""

    frame: bytes  # the packed state, compressed
    parent: str = ""  # the name of the checkpoint that a delta builds on
    gauges: bytes | None = None  # the patient's metrics, so that a worker can show them without unpacking the state

    def to_bytes(self) -> bytes:
        return bytes([FORMAT]) + msgspec.msgpack.encode(self)


def snapshot(agent: Agent) -> bytes:
    """Return a snapshot of the agent's whole state."""
    return SnapshotBody(compress(pack(agent))).to_bytes()


def restore(kind: type[AgentT], stored: bytes) -> AgentT:
    """Make an agent from a whole snapshot of any format."""
    return unpack(kind, expand(kind, [stored]))


def pack(agent: Agent) -> bytes:
    """Return the agent's fields as uncompressed MessagePack."""
    return msgspec.msgpack.encode(agent, enc_hook=_from_numpy)


def unpack(kind: type[AgentT], packed: bytes) -> AgentT:
    """Make an agent from its fields. Those of a home agent whose days are not packed yet are upgraded first.

    That is told by their shape and done last, so that deltas go on from the state as it was stored.
    """
    try:
        return msgspec.msgpack.decode(packed, type=kind, dec_hook=_to_numpy)
    except msgspec.ValidationError:
        state = with_packed_days(kind, msgspec.msgpack.decode(packed))
        if state is None:
            raise
    return msgspec.msgpack.decode(msgspec.msgpack.encode(state), type=kind, dec_hook=_to_numpy)


def compress(packed: bytes) -> bytes:
    return zstandard.ZstdCompressor(level=COMPRESSION_LEVEL).compress(packed)


def compress_delta(packed: bytes, previous: bytes) -> bytes:
    """Compress a packed state so that it can be read only with the previous one, which a checksum ensures."""
    reach_log = (len(previous) + len(packed)).bit_length()
    hash_log = len(previous).bit_length() - BYTES_PER_HASH_ENTRY_LOG
    parameters = zstandard.ZstdCompressionParameters.from_level(
        COMPRESSION_LEVEL,
        window_log=max(reach_log, zstandard.WINDOWLOG_MIN),
        hash_log=max(hash_log, zstandard.HASHLOG_MIN),
        min_match=MIN_MATCH_BYTES,
        write_checksum=True,
    )
    return zstandard.ZstdCompressor(dict_data=_dictionary(previous), compression_params=parameters).compress(packed)


def expand(kind: type[Agent], snapshots: Iterable[bytes]) -> bytes:
    """Return the packed state after a whole snapshot and the deltas that follow it, upgraded to the present format."""
    packed = b""
    for stored in snapshots:
        body = body_of(stored)
        if body is None:
            packed = _expand_earlier_format(kind, stored)
        elif body.parent:
            packed = zstandard.ZstdDecompressor(dict_data=_dictionary(packed)).decompress(body.frame)
        else:
            packed = zstandard.ZstdDecompressor().decompress(body.frame)
    return packed


def body_of(stored: bytes) -> SnapshotBody | None:
    """Return a snapshot's body, or None if it has another format or is damaged."""
    if not stored or stored[0] != FORMAT:
        return None
    try:
        return msgspec.msgpack.decode(memoryview(stored)[1:], type=SnapshotBody)
    except msgspec.DecodeError:
        return None


def _expand_earlier_format(kind: type[Agent], stored: bytes) -> bytes:
    """Return the packed state in a snapshot of formats 1 to 3, and refuse anything else."""
    if not stored or stored[0] == FORMAT:
        raise InputError("a part of it is missing or damaged")
    stored_format = stored[0]
    if stored_format > FORMAT:
        raise InputError(f"a checkpoint has format {stored_format} and this betabus reads up to {FORMAT}; upgrade it")
    if stored_format == 1:
        packed = zlib.decompress(stored[1:])
    else:  # as a stream, because these frames do not state their size
        packed = zstandard.ZstdDecompressor().decompressobj().decompress(stored[1:])
    if stored_format < FIRST_FORMAT_WITH_STATUS:
        packed = msgspec.msgpack.encode(upgrade_state(kind, msgspec.msgpack.decode(packed)))
    return packed


def _dictionary(packed: bytes) -> zstandard.ZstdCompressionDict:
    return zstandard.ZstdCompressionDict(packed, dict_type=zstandard.DICT_TYPE_RAWCONTENT)


def _from_numpy(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{type(value).__name__} cannot be part of an agent's state")


def _to_numpy(_kind: type, value: Any) -> object:
    dtype, shape, content = value
    return np.frombuffer(content, dtype).reshape(shape).copy()
