"""Pickles objects whose arrays are views of each other, as a stage's are of its state.

Plain pickle would make each view an array of its own, which no kernel then writes to.
"""

import functools
import hashlib
import io
import pickle
import zlib
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.errors import InputError
from streamer.support.state import LAYOUTS, LINE_BYTES, dtype_of, zeros

_Bytes = NDArray[np.uint8]


@functools.cache
def _version() -> str:
    """Of the source, since any edit may change what a state's bytes mean."""
    root = Path(str(resources.files("streamer")))
    folders = (root / each for each in ("cascade", "stages", "support"))
    paths = sorted(path for folder in folders for path in folder.rglob("*.py"))
    return hashlib.sha256("".join(each.read_text("utf-8") for each in paths).encode()).hexdigest()


def _memory(size: int, skew: int, packed: bytes) -> _Bytes:
    """As far from a cache line as it was."""
    made = zeros(skew + size, dtype=np.uint8)[skew:]
    held = np.frombuffer(zlib.decompress(packed), np.uint8)
    np.copyto(made, held, where=held != 0)  # Pages that stay zero take no memory.
    return made


def _view(
    memory: _Bytes, offset: int, dtype: Any, shape: Any, strides: Any, is_record: bool
) -> Any:
    array = np.ndarray(shape, dtype, memory, offset, strides)
    return array[()] if is_record else array


class _Memory:
    """All that one allocation holds."""

    def __init__(self, owner: NDArray[Any]) -> None:
        self.bytes = owner.ravel("K").view(np.uint8)

    def __reduce__(self) -> tuple[Any, ...]:
        skew = self.bytes.ctypes.data % LINE_BYTES
        return _memory, (len(self.bytes), skew, zlib.compress(self.bytes.data, 1))


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._memories = dict[int, _Memory]()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.dtype) and id(value) in LAYOUTS:
            return dtype_of, (LAYOUTS[id(value)],)
        if type(value) not in (np.ndarray, np.void, np.record) or value.dtype.hasobject:
            return NotImplemented
        array = owner = np.asarray(value)
        while isinstance(owner.base, np.ndarray | np.void):
            owner = owner.base
        if not (array.size and owner.flags.forc):
            return NotImplemented
        memory = self._memories.setdefault(id(owner), _Memory(owner))
        offset, is_record = array.ctypes.data - owner.ctypes.data, array is not value
        return _view, (memory, offset, value.dtype, array.shape, array.strides, is_record)


def dump(value: object) -> tuple[str, bytes]:
    _Pickler(file := io.BytesIO()).dump(value)
    return _version(), file.getvalue()


def load(version: str, pickled: bytes) -> Any:
    if version != _version():
        raise InputError(
            "this was pickled by another version of eeg-streamer; make a new Cascade, and warm it "
            "with a recording"
        )
    return pickle.loads(pickled)
