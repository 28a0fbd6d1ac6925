"""Docker or podman, whichever works, and the images that the container tests need."""

import os
import re
import shutil
import subprocess
import sys

from tests.support import ROOT

IMAGE, BROKER_IMAGE = "localhost/eeg-streamer-test", "localhost/eeg-streamer-test-broker"
_BOOTSTRAPPED = "localhost/eeg-streamer-test-base"
_BROKER = """
ARG BASE
FROM ${BASE}
RUN command -v mosquitto || (apt-get update && apt-get install -y mosquitto)
"""


def run(*arguments, check=True, **options):
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, **options)
    assert not (check and done.returncode), f"{arguments}\n{done.stdout}\n{done.stderr}"
    return done


class Engine:
    def __init__(self):
        working = (
            name
            for name in ("docker", "podman")
            if shutil.which(name) and not run(name, "info", check=False).returncode
        )
        self.name = next(working, None)
        assert self.name, "neither docker nor podman works here"
        self._program, self._limits = [self.name], []
        if self.name == "podman":  # crun fails on hybrid cgroups, and nested hosts cap the limits.
            self._program += ["--runtime", "runc"] * bool(shutil.which("runc"))
            self._limits = ["--ulimit", "nofile=1024:1024", "--ulimit", "nproc=1024:1024"]

    def __call__(self, verb, *arguments, **options):
        limits = self._limits if verb in ("build", "run") else []
        if verb == "build" and self.name == "podman":  # Its own format has no health checks.
            limits = [*limits, "--format", "docker"]
        return run(*self._program, verb, *limits, *arguments, **options)

    def inspect(self, name, field):
        return self("inspect", "--format", "{{%s}}" % field, name).stdout.strip()  # noqa: UP031

    def base_image(self, folder):
        """BASE if set; for root with debootstrap, one that needs no registry; or the usual."""
        if os.environ.get("BASE"):
            return os.environ["BASE"]
        if os.geteuid() or not shutil.which("debootstrap"):
            return re.search(r"ARG BASE=(\S+)", (ROOT / "docker/Dockerfile").read_text())[1]
        if self("inspect", _BOOTSTRAPPED, check=False).returncode:
            mirror = run("apt-get", "indextargets", "--format", "$(REPO_URI)").stdout.split()[0]
            packages = "--include=python3,python3-venv,mosquitto"
            run("debootstrap", "--variant=minbase", packages, "bookworm", folder / "root", mirror)
            run("tar", "-C", folder / "root", "-cf", folder / "root.tar", ".")
            path = "ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
            self("import", "--change", path, folder / "root.tar", _BOOTSTRAPPED)
        return _BOOTSTRAPPED

    def build_images(self, folder):
        """Ours comes from the real Dockerfile, with wheels fetched beforehand and no network."""
        base, context = self.base_image(folder), folder / "context"
        skipped = shutil.ignore_patterns(".git", ".venv", ".*_cache", "__pycache__", "*.egg-info")
        shutil.copytree(ROOT, context, ignore=skipped)
        platforms = [f"--platform=manylinux_2_{minor}_x86_64" for minor in range(17, 37)]
        target = ["--python-version=3.11", "--platform=manylinux2014_x86_64", *platforms]
        wanted = ["--only-binary=:all:", "-c", "constraints.txt", "setuptools", "."]
        pip = [sys.executable, "-m", "pip", "download", "-d", "docker/wheels"]
        run(*pip, *target, *wanted, cwd=context)
        offline = ["--network", "none", "--build-arg", "PIP_NO_INDEX=1"]
        on_base = ["--build-arg", f"BASE={base}", "."]
        self("build", "-t", IMAGE, "-f", "docker/Dockerfile", *offline, *on_base, cwd=context)
        (folder / "broker").mkdir()
        (folder / "broker/Dockerfile").write_text(_BROKER)
        network = ["--network", "none"] * (base == _BOOTSTRAPPED)
        self("build", "-t", BROKER_IMAGE, *network, *on_base, cwd=folder / "broker")
