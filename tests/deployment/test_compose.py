"""The Compose files, as Compose resolves them. No engine is needed."""

import os
import sys
from pathlib import Path

import pytest
import yaml

from tests.support.containers import ROOT, run
from tests.support.processes import command


def resolve(name, **variables):
    program = [sys.executable, "-m", "podman_compose", "--dry-run", "--podman-path", "true"]
    path = ROOT / f"docker/compose.{name}.yaml"
    return run(*program, "-f", path, "config", env=os.environ | variables, check=False)


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX system")
@pytest.mark.parametrize("name", ["demo", "lab"])
def test_each_daemon_gets_a_valid_configuration_and_a_port_of_its_own(name):
    services = yaml.safe_load(resolve(name, MQTT_PASSWORD="secret").stdout)["services"]
    daemons = [each for each in services.values() if each.get("command", [""])[0] == "run"]
    assert daemons
    for daemon in daemons:
        files = [ROOT / "docker" / Path(each.split(":")[0]) for each in daemon.get("volumes", [])]
        values = daemon["environment"] | {"LSLAPICFG": os.environ["LSLAPICFG"]}
        done = command("check", *files, env=values | {"EEG_STREAMER_HTTP__PORT": "8080"})
        assert done.returncode == 0, done.stderr
        assert (
            values["EEG_STREAMER_MQTT__PASSWORD"]
            == (services["broker"]["environment"]["MQTT_PASSWORD"])
        )
    assert len({each["command"][-1] for each in daemons}) == len(daemons)


@pytest.mark.skipif(os.name != "posix", reason="needs a POSIX system")
def test_the_lab_does_not_start_without_a_password():
    done = resolve("lab", MQTT_PASSWORD="")
    assert done.returncode
    assert "set it in docker/.env" in done.stderr
