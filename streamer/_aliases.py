"""Import paths of earlier releases. Each gives the very module that now does the job."""

import importlib.util
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_FILES = "streamer.adapters.files"
MOVED = {
    f"{_FILES}.edf_header": f"{_FILES}.formats.edf._header",
    f"{_FILES}.edf_reader": f"{_FILES}.formats.edf._reader",
    f"{_FILES}.edf_writer": f"{_FILES}.formats.edf._writer",
    f"{_FILES}.fif_writer": f"{_FILES}.formats.mne._writer",
    f"{_FILES}.mne_reader": f"{_FILES}.formats.mne._reader",
    f"{_FILES}.wfdb_header": f"{_FILES}.formats.wfdb._header",
    f"{_FILES}.wfdb_reader": f"{_FILES}.formats.wfdb._reader",
    f"{_FILES}.wfdb_writer": f"{_FILES}.formats.wfdb._writer",
    f"{_FILES}.xdf_reader": f"{_FILES}.formats.xdf._reader",
    f"{_FILES}.xdf_repair": f"{_FILES}.formats.xdf._repair",
    "streamer.channels": "streamer.signals.channels",
    "streamer.compiled": "streamer.support.compiled",
    "streamer.delay": "streamer.support.delay",
    "streamer.discovery": "streamer.service.discovery",
    "streamer.limits": "streamer.signals.limits",
    "streamer.monitor": "streamer.service.monitor",
    "streamer.plan": "streamer.cascade.plan",
    "streamer.ports": "streamer.service.ports",
    "streamer.pump": "streamer.service.sample_thread",
    "streamer.rules": "streamer.stages.published.rules",
    "streamer.scout": "streamer.service.stream_search",
    "streamer.screen": "streamer.cascade.screen",
    "streamer.settings": "streamer.support.settings",
    "streamer.stages.adaptive": "streamer.stages.published.adaptive",
    "streamer.stages.asef": "streamer.stages.published.asef",
    "streamer.stages.hum": "streamer.stages.mains",
    "streamer.stages.ocular": "streamer.stages.eog",
    "streamer.stages.regression": "streamer.stages.ecg",
    "streamer.stages.sine": "streamer.stages.published.sine",
    "streamer.stages.taps": "streamer.stages.published.taps",
    "streamer.streams": "streamer.signals.streams",
    "streamer.text": "streamer.support.text",
    "streamer.threads": "streamer.service.threads",
    "streamer.units": "streamer.signals.units",
}


def _present_name(name: str) -> str | None:
    """A package that moved took its modules along."""
    package, _, module = name.rpartition(".")
    if package in MOVED and importlib.util.find_spec(inner := f"{MOVED[package]}.{module}"):
        return inner
    return MOVED.get(name)


class _Aliases(MetaPathFinder, Loader):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        present = _present_name(fullname)
        return ModuleSpec(fullname, self, loader_state=present) if present else None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)


def install() -> None:
    """First in line, or the modules of a moved package would be loaded a second time."""
    sys.meta_path.insert(0, _Aliases())
