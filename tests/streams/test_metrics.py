import asyncio
import json
import re
import shutil
import socket
import subprocess
import urllib.request
from contextlib import contextmanager

import msgspec

from betabus.replay.simulation.lfp import simulate_lfp
from betabus.schemas import BurstQuality, LfpChunk, WarningScores
from betabus.streams.metrics import MAX_CHANNELS, STALE_AFTER_S, Metrics
from betabus.streams.publisher import publish_all
from betabus.streams.runner import run_in_process
from tests.streams.kafka import wait_until
from tests.support import BETABUS, betabus, lfp_messages, of_type, on

AWKWARD_CHANNEL = 'links "0–2" \\ {a="b"}\n'
NO_SCORES = WarningScores(onsets=0, warnings=0, sensitivity=None, precision=None, median_lead_s=None)


def report(patient="p", model="ring-down", falls_behind=False):
    return BurstQuality(
        patient=patient, recording="r", channel="0", time=70, duration=10, threshold=1, bursts_per_min=0,
        mean_burst_duration_s=None, model=model, scores=NO_SCORES, ring_down=NO_SCORES, falls_behind=falls_behind,
    )  # fmt: skip


def series(metrics, name):
    samples = [sample for family in metrics.registry.collect() for sample in family.samples if sample.name == name]
    return {(each.labels["patient"], each.labels["model"]): each.value for each in samples}


@contextmanager
def process_listening(command, announcement):
    """Yields the loopback address that the process says it listens on."""
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield next(found[1] for line in process.stderr if (found := re.search(announcement, line)))
        finally:
            process.kill()


@contextmanager
def prometheus_scraping(target, folder):
    """Yields a function that runs a query."""
    assert shutil.which("prometheus"), "run tests/install-system-packages.sh"
    job = {"job_name": "betabus", "scrape_interval": "500ms", "static_configs": [{"targets": [target]}]}
    (folder / "prometheus.yml").write_text(json.dumps({"scrape_configs": [job]}))
    command = ["prometheus", f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"]
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def query(expression):
        with direct.open(f"http://{address}/api/v1/query", f"query={expression}".encode()) as answer:
            return json.load(answer)["data"]["result"]

    with process_listening([*command, f"--web.listen-address={address}"], "(ready to receive web requests)"):
        yield query


def test_prometheus_holds_the_figures_of_the_workers_last_report(bus, tmp_path):
    inputs = [
        msgspec.structs.replace(each, channels=(AWKWARD_CHANNEL,)) if isinstance(each, LfpChunk) else each
        for each in lfp_messages(simulate_lfp(1, 120).samples_uv, 250)
    ]
    last = of_type(run_in_process(inputs), BurstQuality)[-1]
    asyncio.run(publish_all(bus, inputs))
    worker = [*BETABUS, "worker", *on(bus), "--metrics-port", "0"]
    with (
        process_listening(worker, r"Metrics at http://(127\.0\.0\.1:\d+)/metrics") as target,
        prometheus_scraping(target, tmp_path) as query,
    ):
        wait_until(lambda: query(f"betabus_burst_scored_onsets == {last.scores.onsets}"))
        found = query('{__name__=~"betabus_burst_.*"}')
    assert {each["metric"]["__name__"]: float(each["value"][1]) for each in found} == {
        "betabus_burst_rate_per_minute": last.bursts_per_min,
        "betabus_burst_duration_seconds": last.mean_burst_duration_s,
        "betabus_burst_scored_onsets": last.scores.onsets,
        "betabus_burst_sensitivity_ratio": last.scores.sensitivity,
        "betabus_burst_precision_ratio": last.scores.precision,
        "betabus_burst_lead_seconds": last.scores.median_lead_s,
        "betabus_burst_model_behind": 0,
    }
    labels = {tuple(each["metric"][name] for name in ("patient", "channel", "model")) for each in found}
    assert labels == {("p", AWKWARD_CHANNEL, "ring-down")}


def test_a_channel_shows_only_its_newest_model_and_no_figure_that_is_unknown():
    metrics = Metrics()
    metrics.observe(report())
    metrics.observe(report(model="ab" * 32, falls_behind=True))
    assert series(metrics, "betabus_burst_model_behind") == {("p", "ab" * 6): 1}
    assert series(metrics, "betabus_burst_sensitivity_ratio") == {}
    metrics.forget_patients()
    assert series(metrics, "betabus_burst_model_behind") == {}


def test_channels_over_the_cap_are_counted_and_get_the_places_of_silent_ones():
    now_s = 0.0
    metrics = Metrics(lambda: now_s)
    for number in range(MAX_CHANNELS + 3):
        metrics.observe(report(f"p{number}"))
    assert len(series(metrics, "betabus_burst_model_behind")) == MAX_CHANNELS
    assert metrics.registry.get_sample_value("betabus_metrics_left_out_total") == 3

    now_s += STALE_AFTER_S - 1
    metrics.observe(report("p0"))
    now_s += 2
    assert set(series(metrics, "betabus_burst_model_behind")) == {("p0", "ring-down")}
    metrics.observe(report("late"))
    assert set(series(metrics, "betabus_burst_model_behind")) == {("p0", "ring-down"), ("late", "ring-down")}


def test_a_port_in_use_is_named(bus):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        complaint = betabus("worker", *on(bus), "--until-idle", "--metrics-port", port, expect=2).stderr
    assert f"port {port}: Address already in use" in complaint
