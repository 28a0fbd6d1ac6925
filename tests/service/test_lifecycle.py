"""Devices and consumers that come and go, over real LSL between processes."""

import asyncio
import itertools
import os
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pylsl
import pytest

from streamer import Config, service
from streamer.adapters.compiling import _EYES
from streamer.adapters.lsl.description import read_stream
from streamer.errors import PipelineError
from streamer.evaluation.simulator import Simulator
from streamer.pipeline import Pipeline
from streamer.service.ports import Offer
from streamer.signals.streams import Block
from tests.support.processes import HANGING, Client, command, make_outlet, resolve, wait_for
from tests.support.rig import stream_of

DEVICE = [sys.executable, "-m", "benchmarks.device"]
CONSUMER = """
import pylsl, sys, time
inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "Amp-cleaned")[0], int(sys.argv[1]))
inlet.open_stream()
print("subscribed", flush=True)
time.sleep(600)
"""


def running(health):
    return health["state"] == "running" and health["latency_ms"]


@pytest.mark.parametrize("way", [signal.SIGKILL, signal.SIGSTOP])
def test_outlets_stay_up_while_the_source_dies_or_freezes_and_restarts(launch, broker, way):
    listener, source = broker.start().subscribe(), launch("Amp", program=DEVICE)
    daemon, client = launch("run", "--mqtt", broker.url), Client("Amp-cleaned")
    before = client.take(750)[1]
    source.popen.send_signal(way)
    listener.health(lambda health: health["state"] == "source_lost")
    launch("Amp", program=DEVICE)
    health = listener.health(lambda health: health["gaps"])
    stamps_s = np.concatenate([before, client.take(500)[1]])
    steps = np.round(np.diff(stamps_s) * 250)
    assert steps.min() == 1
    assert health["samples_lost"] == pytest.approx((steps - 1).sum(), abs=1)
    assert daemon.log.count("publishing Amp-cleaned") == 1
    assert "over: " in daemon.log


def test_a_frozen_source_that_wakes_loses_nothing(launch, broker):
    listener, source = broker.start().subscribe(), launch("Amp", program=DEVICE)
    launch("run", "--mqtt", broker.url)
    listener.health(lambda health: health["samples_out"] > 500)
    source.popen.send_signal(signal.SIGSTOP)
    frozen = listener.health(lambda health: health["state"] == "source_lost")
    source.popen.send_signal(signal.SIGCONT)
    assert not listener.health(lambda h: h["samples_out"] > frozen["samples_out"] + 1200)[
        "samples_lost"
    ]


def test_a_new_shape_is_rebuilt_and_another_device_is_not_taken(launch):
    source, daemon = make_outlet("Amp", ["C3"]), launch("run")
    daemon.says("publishing Amp-cleaned")
    del source
    source = make_outlet("Amp", ["C3", "C4"])
    daemon.says("the source has changed")
    daemon.says("publishing Amp-cleaned", times=2)
    assert resolve("Amp-cleaned").channel_count() == 2
    del source
    source = make_outlet("Amp", ["C3", "C4"], uid="another")
    daemon.says("may be another device")
    assert not source.have_consumers()


def test_a_reference_is_picked_up_by_type_late_and_again_after_it_dies(launch, broker):
    listener, env = broker.start().subscribe(), {"EEG_STREAMER_SOURCE__REFERENCE_WAIT_S": "1.5"}
    launch("Amp", program=DEVICE)
    launch("run", "--reference", "ECG", "--mqtt", broker.url, env=env)
    for _ in range(2):
        health = listener.health(
            lambda h: (
                running(h)
                and h["references"]["ECG"]["state"] == "absent"
                and h["stages"]["ecg"]["state"] == "no_reference"
            )
        )
        assert health["delay_ms"] == 1500 + 120
        strap = launch("Strap", "--ecg", program=DEVICE)
        listener.health(lambda health: health["stages"]["ecg"]["removed_rms_uv"] > 2)
        strap.kill()


def test_a_frozen_or_dead_consumer_does_not_affect_another(launch):
    launch("Amp", "--channels", 64, "--rate", 2000, program=DEVICE)
    launch("run")
    client, other = Client("Amp-cleaned"), launch(CONSUMER, 1, program=[sys.executable, "-c"])
    other.says("subscribed")
    other.popen.send_signal(signal.SIGSTOP)
    first = client.take(24_000)[1]  # More than the sockets between them can hold.
    other.kill()
    assert np.diff([*first, *client.take(2000)[1]]).max() < 1.9 / 2000


@pytest.mark.parametrize(
    ("rate_hz", "form", "cause"), [(0, "float32", "irregular"), (10, "string", "strings")]
)
def test_an_irregular_or_string_stream_is_refused(rate_hz, form, cause):
    outlet = make_outlet("Odd", ["C3"], rate_hz, form=form)
    done = command("run", "--stream", "Odd")
    assert (done.returncode, cause in done.stderr) == (2, True)
    del outlet


class BrokenWorld:
    """A finder whose one source calls `trouble` when it is pulled."""

    stream, is_live = stream_of("EEG", ["C3"], 250), True

    def __init__(self, trouble):
        self.pull = trouble

    def look(self):
        return [Offer("1", "EEG", "EEG", "id", "host", 1, 250, holds_eeg=True)]

    def open(self, offer):
        return self

    def backlog_samples(self):
        return 0

    def close(self):
        pass


@pytest.mark.parametrize("cause", ["hangs, in .* > _?wait", "died: ZeroDivisionError"])
def test_a_sample_thread_that_hangs_or_dies_ends_the_service_with_the_cause(cause, monkeypatch):
    monkeypatch.setattr(service.supervisor, "_WATCH_PERIOD_S", 0.005)
    release = threading.Event()
    world = BrokenWorld(
        (lambda _: release.wait() and None) if "hangs" in cause else lambda _: 1 / 0
    )
    daemon = service.Service(Config(), world, [], [], time.monotonic)
    with pytest.raises(PipelineError, match=cause):
        asyncio.run(daemon.run())
    release.set()
    assert daemon.health.state == "failed"


@pytest.mark.long
def test_an_outlet_that_blocks_makes_the_daemon_exit_non_zero(launch, tmp_path):
    launch("Amp", program=DEVICE)
    env = {"HANG_FILE": str(tmp_path / "hang")}
    daemon = launch(HANGING, "run", program=[sys.executable, "-c"], env=env)
    Client("Amp-cleaned").take(10)
    (tmp_path / "hang").touch()
    assert daemon.wait() == 1
    assert "the sample thread hangs" in daemon.log
    assert "push_or_hang" in daemon.log


PLAYER = """
import mne, mne_lsl, time
from streamer.evaluation.simulator import Simulator
made = Simulator().take(60)
info = mne.create_info(made.labels, 250, ["eeg"] * 8 + ["ecg", "eog", "eog"])
raw = mne.io.RawArray(made.signals.T / 1e6, info)
player = mne_lsl.player.PlayerLSL(raw, name="Player").start()
time.sleep(600)
"""
READER = """
import mne_lsl, sys, time, numpy
stream = mne_lsl.stream.StreamLSL(4, name="Player-cleaned").connect(timeout=60)
while stream.n_new_samples < 1000:
    time.sleep(0.1)
print(stream.ch_names, set(stream.get_channel_types()), stream.get_channel_units()[0])
numpy.save(sys.argv[1], stream.get_data(2)[0])
"""


@pytest.mark.skipif(not find_spec("mne_lsl"), reason="MNE-LSL has no wheel for Intel Macs")
def test_mne_lsl_plays_volts_to_us_and_reads_microvolts_back(launch, tmp_path):
    launch(PLAYER, program=[sys.executable, "-c"])
    launch("run").says("publishing Player-cleaned")
    reader = launch(READER, tmp_path / "cleaned.npy", program=[sys.executable, "-c"])
    assert reader.wait() == 0, reader.log
    assert f"{Simulator().labels[:8]} {{'eeg'}}" in reader.log
    assert "-6" in reader.log
    occipital = np.load(tmp_path / "cleaned.npy")[6:]
    assert 8 < occipital.std() < 25  # With its hum it would be over 30.


def test_no_sample_is_lost_while_the_filters_compile_and_health_says_so():
    queue, sent, release = deque(maxlen=5), itertools.count(), threading.Event()  # A small buffer.
    world = BrokenWorld(lambda _: queue.popleft() if queue else None)

    def build(stream, config):
        release.wait()
        return Pipeline(stream, config)

    async def send():
        running = asyncio.create_task(daemon.run())
        while not release.is_set():
            queue.append(Block(np.ones((1, 1)), np.array([next(sent) / 250])))
            await asyncio.sleep(0.1)
            if "compiling" in daemon.health.conditions:
                release.set()
        await asyncio.to_thread(wait_for, lambda: daemon.health.samples_out)
        daemon.stop()
        await running

    asked, pushed = itertools.count(), []
    outlet = SimpleNamespace(
        has_consumer=lambda: next(asked) > 3,
        push=lambda _: pushed.append(next(asked)),
        close=lambda: None,
    )
    daemon = service.Service(Config(), world, [lambda _: outlet], [], time.monotonic, build=build)
    asyncio.run(send())
    assert pushed[0] > 4  # They waited for the first consumer.
    assert daemon.health.samples_out == next(sent) > queue.maxlen
    assert "compiling" not in daemon.health.conditions


def test_another_programs_deep_description_is_passed_over():
    info = pylsl.StreamInfo("deep", "", 1, 100, "float32", "deep")
    node = info.desc()
    for _ in range(1200):
        node = node.append_child("a")
    assert read_stream(info).metadata_xml["a"].count("<a") == 64


def test_the_second_compiler_ends_with_its_parent(tmp_path):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", _EYES], stdin=subprocess.PIPE, env=env) as child:
        child.stdin.close()
        assert child.wait() == 1
