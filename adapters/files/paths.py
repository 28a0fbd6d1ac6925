"""Plans every path of a run before any is written."""

import contextlib
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from streamer.errors import InputError

from .formats import WFDB, format_of
from .formats.wfdb._header import annotation_files, find_file, read_header

_WFDB_NOTES = (".atr", ".events")


def wfdb_name(header: Path) -> str:
    """A record's name, which its samples' file bears too."""
    return re.sub(r"[^A-Za-z0-9_-]", lambda odd: f"_{ord(odd[0]):x}", header.stem)


def record_files(path: Path) -> list[Path]:
    """All that a recording on disk is made of, as far as a run could write such a file."""
    if format_of(path) is not WFDB:
        return [
            path,
            *(each for each in [path.with_suffix(".dat")] if format_of(path).folder == "mne"),
        ]
    header = find_file(
        path.parent, f"{path.stem if path.suffix.lower() in WFDB.suffixes else path.name}.hea"
    )
    files = [path, header]
    with contextlib.suppress(InputError, OSError):  # Its own job says what is wrong with it.
        found = read_header(header)
        files += [find_file(header.parent, line.file) for line in found.signals]
        files += annotation_files(header, files)
        for name, _ in found.segments:
            segment = find_file(header.parent, f"{name}.hea")
            files += [segment, segment.with_suffix(".dat")]
    return files


def written_files(target: Path) -> list[Path]:
    """Those that writing it makes or replaces."""
    if target.suffix.lower() != ".hea":
        return [target]
    own = [each for each in record_files(target) if each.stem in (target.stem, wfdb_name(target))]
    made = [target.with_name(f"{wfdb_name(target)}.dat"), *map(target.with_suffix, _WFDB_NOTES)]
    return list(dict.fromkeys([*own, *made]))


def _identity(path: Path) -> object:
    """The same through a link, and in another letter case where the file system ignores that."""
    with contextlib.suppress(OSError):
        return (found := path.stat()).st_dev, found.st_ino
    return os.path.normcase(path.resolve())


def check_paths(runs: Iterable[tuple[Path, Sequence[Path]]]) -> None:
    """Each run is a source and its targets. No target may be an input, or be claimed twice."""
    runs, claimed = list(runs), dict[object, Path]()
    inputs = {
        _identity(each) for source, _ in runs for each in record_files(source) if each.exists()
    }
    for source, targets in runs:
        for path in (each for target in targets for each in written_files(target)):
            if (identity := _identity(path)) in inputs:
                raise InputError(f"{path} is part of the input, which is never overwritten")
            if (first := claimed.get(identity)) == source:
                raise InputError(
                    f"{path}: the output, the estimates and the report need a name each"
                )
            if first:
                raise InputError(f"{first} and {source} would both be written to {path}")
            claimed[identity] = source
