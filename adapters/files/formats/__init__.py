"""Every file format, in one table. Each has a folder, which is imported only when it is used."""

import importlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Format:
    name: str
    folder: str
    suffixes: tuple[str, ...]
    """By which it is known."""
    written: tuple[str, ...]
    """Those that can be written."""
    default_output: str

    def module(self, name: str) -> Any:
        return importlib.import_module(f"{__name__}.{self.folder}.{name}")


_BY_MNE = (
    *(".vhdr", ".ahdr", ".set", ".gdf", ".eeg", ".cnt", ".mff", ".raw", ".egi", ".nedf"),
    *(".nxe", ".data", ".lay", ".cdt", ".dap", ".ns3"),
)
FORMATS = (
    Format("EDF", "edf", (".edf", ".rec"), (".edf",), ".edf"),
    Format("BDF", "edf", (".bdf",), (".bdf",), ".bdf"),
    Format("XDF", "xdf", (".xdf",), (), ".bdf"),
    Format("tables", "table", (".csv", ".tsv", ".txt"), (".csv", ".tsv"), ".csv"),
    Format("BrainVision, EEGLAB and others, by MNE", "mne", _BY_MNE, (), ".fif"),
    Format("FIF", "mne", (".fif", ".fif.gz"), (".fif",), ".fif"),
    WFDB := Format("WFDB", "wfdb", (".hea", ".dat", ".mat"), (".hea", ".dat"), ".hea"),
)
WRITTEN = tuple(suffix for each in FORMATS for suffix in each.written)


def with_header(path: Path) -> Path:
    """Persyst and Curry keep their samples in a .dat too, beside the file that opens them."""
    is_dat = path.suffix.lower() == ".dat" and not path.with_suffix(".hea").exists()
    headers = (path.with_suffix(each) for each in (".lay", ".dap") if is_dat)
    return next((each for each in headers if each.exists()), path)


def format_of(path: Path) -> Format:
    """A WFDB record is also named without a suffix."""
    return next((each for each in FORMATS if path.name.lower().endswith(each.suffixes)), WFDB)


def stem_of(path: Path) -> str:
    name = path.name
    known = [each for each in format_of(path).suffixes if name.lower().endswith(each)]
    return name[: -len(known[0])] if known else name
