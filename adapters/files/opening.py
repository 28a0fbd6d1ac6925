"""Opens a recording of any supported format."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from streamer.config import Config, ReferenceSettings
from streamer.errors import InputError
from streamer.service.discovery import check_usable, matching
from streamer.signals.channels import ChannelSettings

from .formats import FORMATS, WFDB, format_of, with_header
from .formats.wfdb._header import find_file
from .recording import Recording
from .track import FrameTrack, Track, offers_of

_FILE_WAIT_S = 1.0  # Nobody waits for a file, so the wait can cover any device's bursts.


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None


def is_xdf(path: Path) -> bool:
    return path.suffix.lower() == ".xdf"


def _wfdb_header(path: Path) -> Path:
    name = path.stem if path.suffix.lower() in (".hea", ".dat", ".mat") else path.name
    header = find_file(path.parent, f"{name}.hea")
    if header.is_file():
        return header
    if not path.exists():
        raise InputError(f"{path}: no such file or WFDB record")
    if path.suffix.lower() == ".dat":
        raise InputError(f"{path}: its WFDB header {name}.hea is not beside it")
    known = "; ".join(f"{each.name} ({', '.join(each.suffixes)})" for each in FORMATS)
    raise InputError(f"{path}: not a format that can be read. These can: {known}")


def open_recording(path: Path, rate_hz: float | None = None) -> Recording:
    """Any format but XDF. `rate_hz` is for a table."""
    kind = format_of(path := with_header(path))
    with _reading(path):
        named = _wfdb_header(path) if kind is WFDB else path
        recording: Recording = kind.module("_reader").open_file(named, rate_hz)
    if not recording.frame_count or not recording.signals:
        raise InputError(f"{path}: it holds no samples")
    return recording


def open_tracks(
    path: Path, settings: ChannelSettings, rate_hz: float | None = None
) -> Sequence[Track]:
    """The streams that a file holds. `rate_hz` is for EEG whose file states none."""
    if not is_xdf(path):
        return [FrameTrack(open_recording(path, rate_hz), settings)]
    from .formats.xdf._reader import read_xdf

    with _reading(path):
        return read_xdf(path, settings, rate_hz)


def fit_to_file(config: Config, tracks: Sequence[Track]) -> tuple[Config, Track]:
    """The EEG track, and the configuration with the file in place of the live streams it names."""
    offers, source = offers_of(tracks), config.source
    if not matching(offers, source):
        source = source.model_copy(update=dict.fromkeys(source.criteria))
    found = matching(offers, source) or (offers if len(offers) == 1 else [])
    if len(found) != 1:
        raise InputError(
            f"the file has {len(found)} EEG streams; choose one by source.name among "
            f"{'; '.join(map(str, offers))}"
        )
    check_usable(found[0], source.rate_hz)
    others = [
        offer for offer in offers if offer != found[0] and offer.rate_hz and not offer.is_text
    ]
    wanted = config.references or [ReferenceSettings(type=kind) for kind in ("ECG", "EOG")]
    references = tuple(each for each in wanted if len(matching(others, each)) == 1)
    chosen: dict[str, str | float] = {"name": found[0].name, "source_id": found[0].source_id}
    if "reference_wait_s" not in source.model_fields_set:
        chosen["reference_wait_s"] = _FILE_WAIT_S
    changes = {"source": source.model_copy(update=chosen), "references": references}
    return config.model_copy(update=changes), tracks[int(found[0].uid)]
