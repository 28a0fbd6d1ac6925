"""The HTTP routes, their guard, and JSON logs."""

import asyncio
import http.client
import json
import re
import socket
import sys

import aiohttp
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from streamer import Config, ConfigError
from streamer.adapters.web.guard import Guard
from streamer.adapters.web.server import WebServer, listen
from streamer.adapters.web.tap import Tap
from streamer.config import HttpSettings
from streamer.evaluation.simulator import Simulator
from streamer.health import Health
from streamer.pipeline import Pipeline
from streamer.signals.streams import Block, Channel, Stream
from tests.support.processes import command, wait_for

TOKEN = "a-token-of-enough-letters"
MADE = Simulator(2).take(36)


def ask(requests, health=None, **settings):
    """The status and body of each (path, headers). Whatever the guard is told, this is loopback."""

    async def session():
        server = WebServer(Guard(HttpSettings(**settings)), listen(HttpSettings()), "bed")
        snapshots, answers = asyncio.Queue(), []
        snapshots.put_nowait(health or Health())
        serving = asyncio.create_task(server.run(snapshots.get))
        async with aiohttp.ClientSession(server.address) as client:
            for line, headers in requests:
                method, _, path = line.rpartition(" ")
                async with client.request(method or "GET", path, headers=headers) as response:
                    answers.append((response.status, await response.text()))
        serving.cancel()
        await asyncio.wait([serving])
        return answers

    return asyncio.run(session())


def statuses(*arguments, **settings):
    return [status for status, _ in ask(*arguments, **settings)]


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        ("waiting", [200, 503]),
        ("running", [200, 200]),
        ("source_lost", [200, 503]),
        ("hung", [503, 503]),
    ],
)
def test_waiting_for_an_amplifier_is_alive_and_a_hang_is_not(state, expected):
    answers = ask([("/healthz", {}), ("/healthz/data", {})], Health(state=state, samples_out=9))
    assert [status for status, _ in answers] == expected
    alive, flowing = (status == 200 for status in expected)
    assert json.loads(answers[0][1]) == {"alive": alive, "data_flowing": flowing, "state": state}


@pytest.mark.parametrize("path", ["/", "/metrics", "/healthz", "/view/state"])
def test_foreign_hosts_and_origins_are_refused(path):
    foreign = [
        {"Host": "rebound.example"},
        {"Host": "127.0.0.1.example"},
        {"Host": "192.0.2.1"},
        {"Host": "[oops"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Host": "localhost:1", "Origin": "http://localhost:2"},
    ]
    own = [{}, {"Host": "[::1]:9"}, {"Host": "Ward.example", "Origin": "https://ward.example"}]
    found = statuses([(path, each) for each in foreign + own], allowed_hosts=["ward.example"])
    assert found == [403] * len(foreign) + [200] * len(own)


def test_beyond_loopback_only_the_token_opens_patient_data():
    with pytest.raises(ConfigError, match="token is required"):
        Guard(HttpSettings(host="0.0.0.0", token=""))
    with pytest.raises(ConfigError, match="at least 16"):
        Guard(HttpSettings(host="0.0.0.0", token="short"))
    closed = ["/", "/metrics", "/view/state", "/view/samples", "/?token=ü", "/static/..%2Fmetrics"]
    opened = [
        (f"/?token={TOKEN}", {}),
        ("/metrics", {"Authorization": f"Bearer {TOKEN}"}),
        ("/healthz", {}),
    ]
    found = statuses([(each, {}) for each in closed] + opened, host="0.0.0.0", token=TOKEN)
    assert found == [401] * 5 + [404] + [200] * 3


def test_nothing_can_be_written():
    assert statuses([(f"{verb} /", {}) for verb in ("POST", "PUT", "DELETE")]) == [405] * 3


def metrics_of(text):
    return {
        (each.name.removeprefix("eeg_streamer_"), *each.labels.values()): each.value
        for family in text_string_to_metric_families(text)
        for each in family.samples
    }


def test_metrics_show_the_snapshot_in_base_units():
    health = Health(
        state="running",
        samples_in=500,
        delay_ms=40,
        latency_ms={"p50": 0.25, "p99": 1, "max": 2},
        stages={"ecg": {"state": "active", "removed_rms_uv": 3.5, "resets": 2}},
        bad_channels={'C"3\n': "flat"},
    )
    found = metrics_of(ask([("/metrics", {})], health)[0][1])
    assert found.items() >= {
        (("samples_in_total",), 500),
        (("delay_seconds",), 0.04),
        (("latency_seconds", "p50"), 0.00025),
        (("stage_removed_rms_microvolts", "ecg"), 3.5),
        (("stage_resets_total", "ecg"), 2),
        (("bad_channel", 'C"3\n', "flat"), 1),
        (("state", "running"), 1),
        (("state", "hung"), 0),
    }
    assert ("mains_hertz",) not in found


def test_a_slow_viewer_loses_only_its_own_samples():
    channels = tuple(Channel(label, unit="uV") for label in MADE.labels)
    pipeline = Pipeline(Stream("Amp", 250, channels), Config())
    tap, seen, end = Tap(pipeline), [], 0
    tap.read(0, [0])
    for at in range(0, 9000, 75):
        block = Block(MADE.signals[at : at + 75], np.arange(at, at + 75) / 250)
        tap.push(*pipeline.process(block))
        first, samples = tap.read(end, [1, 0])
        end = first + len(samples)
        seen.append(samples)
    quick, count = np.concatenate(seen), 9000 - pipeline.delay_samples
    np.testing.assert_allclose(quick.sum(axis=1), MADE.signals[:count, [1, 0]], atol=1e-3)
    first, late = tap.read(0, [1, 0])
    assert first == count - 30 * 250
    np.testing.assert_array_equal(late, quick[first:])


def get(port, path):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    try:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def test_the_daemon_serves_what_it_cleans_and_logs_json(launch):
    daemon = launch("run", "--http", 0, "--log-format", "json")
    daemon.says("live view at")
    port = int(re.search(r"127\.0\.0\.1:(\d+)", daemon.log)[1])
    assert (get(port, "/healthz")[0], get(port, "/healthz/data")[0]) == (200, 503)
    launch("Amp", program=[sys.executable, "-m", "benchmarks.device"])
    wait_for(lambda: get(port, "/healthz/data")[0] == 200)
    run = json.loads(get(port, "/view/state")[1])["layout"]["run"]
    path = f"/view/samples?run={run}&since=0&channels="
    assert [get(port, path + each)[0] for each in ("2", "-1", "x", "")] == [400] * 4
    with socket.create_connection(("127.0.0.1", port)) as deaf:  # It asks, and never reads.
        deaf.sendall(f"GET {path}0,1 HTTP/1.1\r\nHost: localhost\r\n\r\n".encode() * 2000)
        wait_for(lambda: len(get(port, path + "0")[1]) >= 12 * 1000)
        cleaned, hum, _ = np.frombuffer(get(port, path + "0")[1], "<f4").reshape(-1, 3)[-250:].T
        found = metrics_of(get(port, "/metrics")[1].decode())
        daemon.popen.terminate()
        assert daemon.wait() == 0
    assert (hum.std(), cleaned.std() < 13) == (pytest.approx(30 / 2**0.5, rel=0.1), True)
    assert (found["samples_out_total",] > 500, found["samples_lost_total",]) == (True, 0)
    entries = [json.loads(line) for line in daemon.log.splitlines()]
    assert {*entries[0]} == {"time", "level", "logger", "message"}


def test_a_taken_port_stops_start_up_with_the_cause():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = command("run", "--http", taken.getsockname()[1], "--log-format", "json")
    assert done.returncode == 2
    assert "cannot listen" in json.loads(done.stderr)["message"]
