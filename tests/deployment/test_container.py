"""The real image, started as docker/compose.demo.yaml says, in a network of loopback alone."""

import json
import os
import shlex

import pytest
import yaml

from tests.support.containers import BROKER_IMAGE, IMAGE, ROOT, Engine
from tests.support.processes import HANGING, wait_for

pytestmark = pytest.mark.container

SERVICES = yaml.safe_load((ROOT / "docker/compose.demo.yaml").read_text())["services"]
CLIENT = """
import numpy as np, pylsl
def hum(name):
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0])
    samples = np.array([inlet.pull_sample(30)[0][0] for _ in range(1500)])[-500:]
    return np.abs(np.fft.rfft(samples * np.hanning(500)))[99:102].max()
print(hum("Simulator") / hum("Simulator-cleaned"))
"""
LISTENER = """
import sys, paho.mqtt.client as mqtt
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.username_pw_set(*sys.argv[1:])
client.on_connect = lambda *answer: (print(answer[3], flush=True), client.subscribe("#"))
client.on_message = lambda *got: print(got[2].topic, got[2].payload.decode(), flush=True)
client.connect_async("127.0.0.1")
client.loop_forever(retry_first_connection=True)
"""


@pytest.fixture(scope="module")
def engine(tmp_path_factory):
    found = Engine()
    found.build_images(tmp_path_factory.mktemp("images"))
    return found


class Lab:
    """The broker owns the network, and every other container joins it."""

    def __init__(self, engine):
        self.engine, self.names = engine, []

    def _start(self, image, flags, command):
        network = f"container:{self.names[0]}" if self.names else "none"
        self.names.append(name := f"eeg-streamer-test-{os.getpid()}-{len(self.names)}")
        self.engine("run", "-d", "--name", name, "--network", network, *flags, image, *command)
        return name

    def service(self, name, *more, can_hang=False):
        service, flags = SERVICES[name], ["--read-only"] * SERVICES[name]["read_only"]
        flags += ["--read-only-tmpfs=false"] * (self.engine.name == "podman")  # As Docker does.
        values = service["environment"] | {"EEG_STREAMER_HTTP__HOST": "127.0.0.1"}
        flags += [f"--env={key}={value}" for key, value in values.items()]
        for key in ("cap_drop", "security_opt", "tmpfs"):
            flags += [f"--{key.replace('_', '-')}={each}" for each in service.get(key, [])]
        if can_hang:
            flags += ["--entrypoint", "python", "--env=HANG_FILE=/cache/hang"]
            return self._start(IMAGE, flags, ["-c", HANGING, *service["command"], *more])
        if name != "broker":
            return self._start(IMAGE, flags, [*service["command"], *more])
        flags += ["--user", service["user"], "-v", f"{ROOT}/docker/{service['volumes'][0]}"]
        return self._start(BROKER_IMAGE, flags, service["entrypoint"])

    def python(self, program, *arguments):
        flags = ["--entrypoint", "python", "--no-healthcheck", "--env"]
        flags.append(f"LSLAPICFG={SERVICES['daemon']['environment']['LSLAPICFG']}")
        return self._start(IMAGE, flags, ["-c", program, *arguments])

    def log(self, name):
        done = self.engine("logs", name)
        return done.stdout + done.stderr

    def says(self, name, text):
        wait_for(lambda: text in self.log(name), text)

    def exit_code(self, name):
        return int(self.engine("wait", name, timeout=120).stdout)

    def check(self, name):
        """Without systemd, podman runs no health check by itself."""
        kind, *words = json.loads(self.engine.inspect(name, "json .Config.Healthcheck.Test"))
        command = words if kind == "CMD" else shlex.split(words[0])
        return self.engine("exec", name, *command, check=False)


@pytest.fixture
def lab(engine):
    made = Lab(engine)
    try:
        made.says(made.service("broker"), "running")
        yield made
    finally:
        for name in reversed(made.names):
            print(engine("logs", "--tail", 20, name, check=False))
            engine("kill", name, check=False)
            engine("rm", "-f", "-v", name, check=False)


def test_a_client_outside_gets_cleaned_samples_and_a_stop_exits_0(lab):
    listener, daemon = lab.python(LISTENER, "demo", "demo"), lab.service("daemon")
    wait_for(lambda: not lab.check(daemon).returncode, "health while it waits")
    assert json.loads(lab.check(daemon).stdout)["state"] == "waiting"
    simulator, client = lab.service("simulator"), lab.python(CLIENT)
    assert lab.exit_code(client) == 0
    assert float(lab.log(client)) > 10  # The hum is down by 20 dB.
    lab.says(listener, 'eeg-streamer/demo/health {"state":"running"')
    assert lab.engine("exec", daemon, "id", "-u").stdout.strip() == "10001"
    assert "Read-only" in lab.engine("exec", daemon, "touch", "/data/x", check=False).stderr
    for name in (daemon, simulator):
        lab.engine("stop", name)
        assert lab.exit_code(name) == 0


def test_mosquitto_gets_the_last_will_and_refuses_strangers(lab):
    lab.says(lab.python(LISTENER, ""), "Not authorized")
    listener, daemon = lab.python(LISTENER, "demo", "demo"), lab.service("daemon")
    lab.says(listener, "eeg-streamer/demo/status online")
    assert "offline" not in lab.log(listener)
    lab.engine("kill", daemon)
    lab.says(listener, "eeg-streamer/demo/status offline")


def test_the_health_check_fails_when_the_pipeline_hangs(lab):
    lab.service("simulator")
    daemon = lab.service("daemon", "--http", 8099, can_hang=True)
    wait_for(lambda: '"data_flowing": true' in lab.check(daemon).stdout, "data")
    assert lab.check(daemon).returncode == 0
    lab.engine("exec", daemon, "touch", "/cache/hang")
    failed = wait_for(lambda: (done := lab.check(daemon)).returncode and done, "a failed check")
    assert json.loads(failed.stdout)["state"] == "hung"
    assert lab.exit_code(daemon) == 1
