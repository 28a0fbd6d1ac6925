"""An amplifier on another host, behind a cable that is pulled and a firewall."""

import json
import re
import sys

import numpy as np
import pytest

from tests.support.network import Network, inside, ip, why_not
from tests.support.processes import COMMAND, wait_for

# Prints the health, and the sample numbers that have come, twice a second.
WATCHER = """
import json, urllib.request, pylsl
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "Amp-cleaned")[0], recover=False)
while True:
    numbers = [round(250 * stamp) for stamp in inlet.pull_chunk(0.5, 100_000)[1]]
    health = json.load(urllib.request.urlopen("http://127.0.0.1:8080/view/state"))["health"]
    print(json.dumps([health, numbers]), flush=True)
"""


@pytest.fixture
def network(tmp_path):
    if reason := why_not():
        pytest.skip(f"cannot make network namespaces: {reason}")
    made = Network(tmp_path)
    yield made
    made.close()


def start(launch, network, *flags):
    device = [*inside(network.amp), sys.executable, "-m", "benchmarks.device"]
    launch("Amp", program=device, env=network.env)
    launch("Strap", "--ecg", program=device, env=network.env)
    env = {**network.env, "EEG_STREAMER_SOURCE__REFERENCE_WAIT_S": "1.5"}
    return launch("run", *flags, program=[*inside(network.lab), *COMMAND], env=env)


def test_source_and_reference_return_after_an_outage_with_the_loss_counted(launch, network):
    daemon = start(launch, network, "--reference", "ECG", "--http", 8080)
    watcher = launch(WATCHER, program=[*inside(network.lab), sys.executable, "-c"], env=network.env)

    def reports():
        return [json.loads(line) for line in re.findall(r"(?m)^\[.*\n", watcher.log)]

    def health(condition):
        seen = len(reports())
        return wait_for(lambda: next((h for h, _ in reports()[seen:] if condition(h)), None))

    health(lambda now: now["samples_out"] > 1500 and now["references"]["ECG"]["state"] == "aligned")
    ip(network.amp, "link set cable down")
    lost_s = health(lambda now: now["state"] == "source_lost")["uptime_s"]
    health(lambda now: now["uptime_s"] > lost_s + 6)
    ip(network.amp, "link set cable up")
    last = health(lambda now: now["gaps"] and now["references"]["ECG"]["samples_lost"])
    health(lambda now: now["samples_out"] > last["samples_out"] + 500)
    watcher.kill()
    steps = np.diff([number for _, numbers in reports() for number in numbers])
    assert steps.min() == 1
    assert last["samples_lost"] == (steps - 1).sum() > 1500
    assert daemon.log.count("publishing Amp-cleaned") == 1


def test_a_stream_behind_a_firewall_is_named_with_the_ports_to_allow(launch, network):
    ip(network.amp, "rule add ipproto tcp blackhole")
    daemon = start(launch, network)
    daemon.says("'Amp' is visible but cannot be opened")
    assert re.search(r"TCP and UDP ports 16572-16603; it now uses TCP 165\d\d", daemon.log)
    ip(network.amp, "rule del ipproto tcp blackhole")
    daemon.says("over: stream 'Amp' is visible")
    daemon.says("publishing Amp-cleaned")
