"""Builders and runners that many tests share."""

import json
import socket
import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from typer.testing import CliRunner

from betabus.console.app import build_app
from betabus.replay.contents import Contents, Recording
from betabus.replay.feed import Feed
from betabus.schemas import Histogram, LfpChunk, PowerValues, RecordingEnd, RecordingStart
from betabus.schemas.settings import parse_settings
from betabus.streams.runner import run_in_process
from tests.forked import run_forked

ROOT = Path(__file__).parent.parent
BETABUS = [sys.executable, "-m", "betabus.console"]
NEW_YEAR_S = datetime(2024, 1, 1, tzinfo=UTC).timestamp()
DAY_S = 86_400


def betabus(*arguments, expect=0, **options):
    """Runs the command in a process of its own."""
    result = run_forked([str(each) for each in arguments], **options)
    assert result.returncode == expect, result.stderr
    assert "Traceback" not in result.stderr
    return result


def command(*arguments):
    """Runs the command in this process, for those that would import torch or XGBoost anew."""
    wanted, *_ = words = [str(each) for each in arguments]
    result = CliRunner().invoke(build_app(wanted=wanted), words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def on(bus):
    return ["--broker", bus.url, "--prefix", bus.prefix]


def unused_broker_url():
    """A loopback port that was free just now."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"kafka://127.0.0.1:{listener.getsockname()[1]}"


def json_lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def of_type(messages, kind):
    return [message for message in messages if isinstance(message, kind)]


def lfp_messages(samples, fs, chunk=None, start_s=0.0, settings=(), recording="r", **known):
    """A whole recording of channels named 0, 1 …"""
    samples = np.atleast_2d(samples).astype("<f4")
    chunk = chunk or round(fs)
    labels = {"patient": "p", "recording": recording}
    names = tuple(str(row) for row in range(len(samples)))
    return [
        RecordingStart(**labels, duration_s=samples.shape[1] / fs, settings=parse_settings(settings).signal, **known),
        *(
            LfpChunk(
                **labels,
                time=start_s + first / fs,
                fs=float(fs),
                channels=names,
                samples=samples[:, first : first + chunk].tobytes(),
            )
            for first in range(0, samples.shape[1], chunk)
        ),
        RecordingEnd(**labels),
    ]


def analyse_samples(samples, fs, settings=(), start_s=0.0):
    recording = Recording.of_array(np.atleast_2d(samples), fs, start_s=start_s)
    return analyse(Contents(patient="p", recordings=[recording]), settings=settings)


def analyse(*files, settings=(), models=None):
    return list(run_in_process(Feed(list(files), parse_settings(settings)).messages(), models))


def power_values(times_s, values, interval_s=600.0, channel="left", **fields):
    times_s, values = np.asarray(times_s, float).tolist(), np.asarray(values, float).tolist()
    return PowerValues(patient="p", channel=channel, times=times_s, values=values, interval_s=interval_s, **fields)


def final_histograms(messages):
    """The highest revision of each day and period."""
    ordered = sorted(of_type(messages, Histogram), key=lambda histogram: histogram.revision)
    return {(each.channel, each.day, each.period): each for each in ordered}
