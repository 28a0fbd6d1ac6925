import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT


def run(*arguments, cwd):
    done = subprocess.run(list(map(str, arguments)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.long
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_demo_runs_when_installed_outside_the_checkout(tmp_path, way):
    copy, programs = tmp_path / "copy", tmp_path / "venv/bin"
    shutil.copytree(
        ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__py*__")
    )
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    if way == "wheel":
        run(programs / "pip", "wheel", "--no-deps", copy, cwd=tmp_path)
        (package,) = tmp_path.glob("*.whl")
    else:
        run("git", "init", cwd=copy)
        run("git", "add", ".", cwd=copy)
        run(
            "git",
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@invalid",
            "commit",
            "-mx",
            cwd=copy,
        )
        package = f"git+{copy.as_uri()}"
    run(programs / "pip", "install", "-c", ROOT / "constraints.txt", package, cwd=tmp_path)
    shutil.rmtree(copy)
    assert "0 lost; SNR" in run(programs / "eeg-streamer", "demo", "--duration", 3, cwd=tmp_path)
