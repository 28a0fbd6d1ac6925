"""Finds the whole chunks of an XDF file.

pyxdf drops what follows damage without saying how much, and allocates whatever a length claims.
"""

import contextlib
import mmap
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from streamer.errors import InputError

from ...recording import end_of_content

_STREAM_HEADER = b"\2\0"
# A chunk of samples, or a clock offset, of one of the first 255 streams; or a boundary.
_CHUNK_START = re.compile(
    rb"(?s)(?:\x01.|\x04.{4}|\x08.{8})(?:[\x03\x04]\0.\0\0\0|\x05\0C\xa5F\xdc)"
)


def _end_of_chunk(data: mmap.mmap, start: int) -> int | None:
    """None unless a whole chunk starts here."""
    body = start + 1 + data[start]
    end = body + int.from_bytes(data[start + 1 : body], "little")
    return end if data[start] in (1, 4, 8) and body + 2 <= end <= len(data) else None


def _next_chunk(data: mmap.mmap, start: int) -> int:
    """Samples can look like the start of a chunk, but hardly like two in a row."""
    while found := _CHUNK_START.search(data, start + 1):
        start = found.start()
        end = _end_of_chunk(data, start)
        if end and (end == len(data) or _CHUNK_START.match(data, end)):
            return start
    return len(data)


def _parsable(chunk: bytes) -> bytes:
    """A vendor's tag that Python's parser refuses gets a plain name of the same length."""
    start = 7 + chunk[0]
    try:
        ElementTree.fromstring(chunk[start:].decode("utf-8", "replace"))
    except ElementTree.ParseError:
        tags = re.compile(rb"<(?![?!])[^<>\s]*")
        return chunk[:start] + tags.sub(
            lambda tag: re.sub(rb"[^\w<./-]", b"_", tag[0]), chunk[start:]
        )
    return chunk


@contextlib.contextmanager
def whole_chunks(path: Path) -> Iterator[tuple[Path, list[str]]]:
    """The file, or a copy with only its whole chunks; and what that lacks."""
    with path.open("rb") as file:
        if file.read(4) != b"XDF:":
            raise InputError(f"{path}: not an XDF file")
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            parts: list[bytes | slice] = []
            start, content, dropped, is_changed = 4, end_of_content(path, 4), [], False
            while start < content:
                if (end := _end_of_chunk(data, start)) is None:
                    end = _next_chunk(data, start)
                    dropped.append((start, min(end, content) - start))
                elif data[start + 1 + data[start] : start + 3 + data[start]] == _STREAM_HEADER:
                    parts.append(_parsable(data[start:end]))
                    is_changed |= parts[-1] != data[start:end]
                else:
                    parts.append(slice(start, end))
                start = end
            if not (dropped or is_changed or start < len(data)):
                yield path, []
                return
            damage = [
                f"the file is damaged: {sum(size for _, size in dropped)} bytes that are no whole "
                f"chunk were dropped, the first at byte {at} of {len(data)}; the rest is kept"
                for at, _ in dropped[:1]
            ]
            with tempfile.TemporaryDirectory(prefix="eeg-streamer-") as folder:
                with (Path(folder) / "whole.xdf").open("wb") as copy:
                    copy.write(b"XDF:")
                    copy.writelines(
                        data[each] if isinstance(each, slice) else each for each in parts
                    )
                yield Path(copy.name), damage
