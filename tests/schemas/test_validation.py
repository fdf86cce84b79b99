import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from betabus.schemas import Topic, UnusableMessage, decode
from betabus.schemas.errors import InputError
from betabus.schemas.settings import parse_settings

CHUNK = {
    "type": "lfp-chunk",
    "patient": "p",
    "recording": "r",
    "time": 0,
    "fs": 250,
    "channels": ["a", "b"],
    "samples": bytes(16),
}
VALUES = {"type": "power-values", "patient": "p", "channel": "c", "times": [0], "values": [1], "interval_s": 60}


@pytest.mark.parametrize(
    ("topic", "fields", "named"),
    [
        (Topic.LFP, CHUNK | {"fs": 199}, "fs"),
        (Topic.LFP, CHUNK | {"fs": float("nan")}, "fs"),
        (Topic.LFP, CHUNK | {"time": 1.7e12}, "time"),
        (Topic.LFP, CHUNK | {"samples": bytes(12)}, "whole float32"),
        (Topic.LFP, CHUNK | {"samples": bytes(1_000_000)}, "samples"),
        (Topic.LFP, CHUNK | {"channels": ["a", "a"]}, "repeated"),
        (Topic.LFP, CHUNK | {"patient": "../etc"}, "patient"),
        (Topic.LFP, CHUNK | {"patient": "p\n"}, "patient"),
        (Topic.LFP, VALUES, "type"),
        (Topic.POWER, VALUES | {"values": [1, 2]}, "1 times but 2 values"),
        (Topic.POWER, VALUES | {"values": [-1]}, "values"),
        (Topic.POWER, VALUES | {"values": [float("inf")]}, "values"),
        (Topic.POWER, VALUES | {"values": [None, -1], "times": [0, 1]}, "values"),
        (Topic.POWER, VALUES | {"timezone": "Mars/Olympus"}, "time zone"),
        (Topic.POWER, VALUES | {"timezone": "../../etc/passwd"}, "time zone"),
    ],
)
def test_an_invalid_message_is_refused_with_its_cause(topic, fields, named):
    with pytest.raises(UnusableMessage, match=named) as refusal:
        decode(topic, msgspec.msgpack.encode(fields))
    assert refusal.value.reason == "malformed"


def test_a_newer_version_is_told_apart_from_garbage():
    with pytest.raises(UnusableMessage) as refusal:
        decode(Topic.LFP, msgspec.msgpack.encode({"type": "lfp-chunk", "version": 2} | CHUNK))
    assert refusal.value.reason == "newer-version"


def test_an_unknown_field_is_ignored_and_a_missing_id_is_derived():
    plain = decode(Topic.LFP, msgspec.msgpack.encode(CHUNK))
    assert decode(Topic.LFP, msgspec.json.encode(CHUNK | {"added_later": 1})) == plain
    assert len(plain.id) == 32
    assert plain.array().shape == (2, 2)


@given(st.sampled_from(list(Topic)), st.binary(max_size=200) | st.just(b"\x81\xa1x" + b"\x91" * 100_000))
def test_any_bytes_are_refused_in_the_same_way(topic, payload):
    with pytest.raises(UnusableMessage):
        decode(topic, payload)


def test_settings_are_typed_and_checked():
    settings = parse_settings(["bursts.percentile=80", "histograms.window=[10, 1e4]"])
    assert settings.signal.bursts.percentile == 80
    assert settings.configure("p")[0].histograms.window == (10, 10_000)
    with pytest.raises(InputError, match=r"nearest is bursts\.percentile"):
        parse_settings(["bursts.percentil=80"])
    with pytest.raises(InputError, match=r"bursts\.percentile cannot be 180"):
        parse_settings(["bursts.percentile=180"])
