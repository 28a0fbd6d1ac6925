"""What import-linter cannot see: the library's imports, and kernels' reach."""

import ast
import re
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import streamer
from streamer.signals.limits import MAX_CHANNELS
from streamer.support.state import ROW_LENGTH
from tests.support import ROOT


def test_the_library_imports_no_adapter():
    for path, tree in _library_modules():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [f"{getattr(node, 'module', '')}.{each.name}" for each in node.names]
                assert not any("streamer.adapters" in name for name in names), path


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
            if marks & {"kernel", "helper", "inlined"}:
                inside = (each for statement in node.body for each in ast.walk(statement))
                assert not imported & {getattr(each, "id", "") for each in inside}, path
                checked += 1
    assert checked > 100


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
