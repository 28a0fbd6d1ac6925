"""Opens a recording of any supported format."""

from pathlib import Path

from streamer.channels import ChannelSettings
from streamer.errors import InputError

from .recording import Recording
from .track import FrameTrack, Track
from .wfdb_header import find_file


def _wfdb_header(path: Path) -> Path:
    name = path.stem if path.suffix.lower() in (".hea", ".dat", ".mat") else path.name
    header = find_file(path.parent, f"{name}.hea")
    if header.is_file():
        return header
    if not path.exists():
        raise InputError(f"{path}: no such file or WFDB record")
    raise InputError(f"{path}: not a WFDB record: there is no {name}.hea beside it")


def open_recording(path: Path) -> Recording:
    try:
        header = _wfdb_header(path)
        from .wfdb_reader import WfdbRecording  # wfdb loads pandas, which is slow.

        recording = WfdbRecording(header)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None
    if not recording.frame_count or not recording.signals:
        raise InputError(f"{path}: it holds no samples")
    return recording


def open_tracks(path: Path, settings: ChannelSettings) -> list[Track]:
    """The streams that a file holds."""
    return [FrameTrack(open_recording(path), settings)]
