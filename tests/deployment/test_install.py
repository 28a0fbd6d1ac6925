import re
import shutil
import subprocess
import sys
import tomllib

import pytest
import tomli_w

from tests.support import ROOT
from tests.support.files import write_psg


def run(*arguments, cwd):
    done = subprocess.run(list(map(str, arguments)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_of_project(folder):
    ignored = shutil.ignore_patterns(".*", "build", "*.egg-info", "__py*__")
    return shutil.copytree(ROOT, folder / "copy", ignore=ignored)


@pytest.mark.long
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_demo_runs_when_installed_outside_the_checkout(tmp_path, way):
    copy, programs = copy_of_project(tmp_path), tmp_path / "venv/bin"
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


@pytest.mark.long
def test_the_lowest_versions_that_are_allowed_clean_a_file_with_every_stage(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lowest = [re.sub(r">=([\d.]+)(,<[\d.]+)?", r"==\1", each) for each in project["dependencies"]]
    assert all("==" in each.partition(";")[0] for each in lowest)
    programs = tmp_path / "venv/bin"
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    run(programs / "pip", "install", copy_of_project(tmp_path), *lowest, cwd=tmp_path)
    rules = [{"kind": kind, "step": 0.001} for kind in ("lms", "nlms")]
    rules += [{"kind": kind} for kind in ("rls", "hinf-tv", "hinf-ew", "hinf-fm")]
    stages = [{"kind": kind} for kind in ("mains", "ecg", "eog", "bursts", "asef")]
    stages += [
        {"kind": "adaptive", "name": each["kind"], "reference": "eog", "order": 2, "rule": each}
        for each in rules
    ]
    settings = {"cascade": {"stages": stages, "lookahead_s": 0.5, "lowpass_hz": 40}}
    (tmp_path / "all.toml").write_text(tomli_w.dumps(settings))
    command = programs / "eeg-streamer", "clean"
    said = run(
        *command,
        write_psg(tmp_path / "a.edf"),
        "-o",
        "b.hea",
        "--config",
        "all.toml",
        "--report",
        "b.html",
        cwd=tmp_path,
    )
    assert said.count(" µV RMS") == len(stages) + 1
    assert "found hum at 50.0 Hz" in said
    run(*command, "b.hea", "-o", "c.csv", "--preset", "garces-2011", cwd=tmp_path)
