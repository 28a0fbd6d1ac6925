"""What import-linter cannot see: old paths, the packages that are shipped, and kernels' reach."""

import ast
import importlib
import re
import shutil
import subprocess
import sys
import textwrap
import tomllib
from pathlib import Path

import pytest

import streamer
from streamer._aliases import MOVED
from streamer.signals.limits import MAX_CHANNELS
from streamer.support.compiled import ROW_LENGTH
from tests.support import ROOT


@pytest.mark.parametrize("old", MOVED)
def test_an_old_path_gives_the_same_module(old):
    module = importlib.import_module(old)
    assert module is importlib.import_module(MOVED[old])
    assert module.__spec__.name == MOVED[old]


def test_old_paths_work_silently_in_every_form_of_import():
    program = """
import pickle, streamer.rules.lms, streamer.stages.published.rules.lms as new
from streamer import limits
from streamer.rules import nlms
from streamer.stages import asef
assert streamer.rules.lms is new and streamer.text.slug("a b") == "a_b"
assert pickle.loads(b"cstreamer.streams\\nChannel\\n.") is streamer.signals.streams.Channel
"""
    subprocess.run([sys.executable, "-W", "error", "-c", program], check=True)
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("streamer.rules.absent")


def test_our_own_code_uses_no_old_path_and_the_library_no_adapter():
    for folder in ("streamer", "adapters", "benchmarks", "tests"):
        banned = [*MOVED, *["streamer.adapters"] * (folder == "streamer")]
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    names = [f"{getattr(node, 'module', '')}.{each.name}." for each in node.names]
                    starts = tuple(f"{old}." for old in banned)
                    assert not any(name.lstrip(".").startswith(starts) for name in names), path


def test_every_package_is_shipped():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [
        prefix + ".".join(path.parent.relative_to(ROOT).parts)
        for folder, prefix in (("streamer", ""), ("adapters", "streamer."))
        for path in (ROOT / folder).rglob("__init__.py")
    ]
    assert sorted(listed) == sorted(found)


def test_a_row_holds_every_channel_as_both_eeg_and_reference():
    assert ROW_LENGTH >= 2 * MAX_CHANNELS


def _library_modules():
    for path in Path(streamer.__file__).parent.rglob("*.py"):
        if "adapters" not in path.parts:
            yield path, ast.parse(path.read_text(encoding="utf-8"))


def test_kernels_use_nothing_from_other_folders_since_the_cache_would_miss_edits():
    checked, root = 0, Path(streamer.__file__).parent.parent
    for path, tree in _library_modules():
        imported = {
            each.asname or each.name
            for node in tree.body
            if isinstance(node, ast.ImportFrom) and node.module.startswith("streamer")
            if not node.module.startswith("streamer.support")
            if node.module.rpartition(".")[0] != ".".join(path.parent.relative_to(root).parts)
            for each in node.names
        }
        for node in tree.body:
            marks = {getattr(each, "id", "") for each in getattr(node, "decorator_list", ())}
            if marks & {"kernel", "inlined"}:
                inside = (each for statement in node.body for each in ast.walk(statement))
                assert not imported & {getattr(each, "id", "") for each in inside}, path
                checked += 1
    assert checked > 5


def test_the_manuals_recipe_adds_a_stage(tmp_path):
    recipe = re.search(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.S)[1]
    copy = shutil.copytree(ROOT / "streamer", tmp_path / "streamer")
    (copy / "stages/mean.py").write_text(textwrap.dedent(recipe))
    config = (copy / "config.py").read_text().replace("Annotated[", "Annotated[MeanSettings |")
    line = "from streamer.stages.mean import MeanSettings\n"
    (copy / "config.py").write_text(config.replace("AnyStage =", line + "AnyStage ="))
    program = """
from streamer import Cascade
loose = {"guard": False}
cascade = Cascade(["C3", "C4"], 250, config={"cascade": {"stages": [{"kind": "mean"}], **loose}})
assert cascade.process([[1, 3], [1.5, 4]]).cleaned.tolist() == [[-1, 1], [-1.25, 1.25]]
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
