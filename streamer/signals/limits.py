"""Sizes past which input is refused, so that a wrong header cannot exhaust the machine."""

from streamer.errors import ConfigError, InputError

MAX_CHANNELS = 2048
MIN_RATE_HZ = 10.0
MAX_RATE_HZ = 50_000.0
MAX_ORDER = 1024
MAX_WEIGHTS = 4096
MAX_MATRIX_WEIGHTS = 512
MAX_HELD_VALUES = 100_000_000
MAX_REFERENCES = 8
MAX_REFERENCE_CHANNELS = 16
MAX_FRAME_SAMPLES = 20_000_000
MAX_RECORDING_DAYS = 366
MAX_LINE_CHARACTERS = 2**19
MAX_LINES = 4
MAX_STAGES = 16
MAX_BUFFER_S = 300
MAX_WAIT_S = 10.0
MAX_LOOKAHEAD_S = 2.0


def check_shape(channel_count: int, rate_hz: float) -> None:
    """Refuse a source that no cascade can take."""
    if not 1 <= channel_count <= MAX_CHANNELS:
        raise InputError(f"got {channel_count} channels; the limit is 1 to {MAX_CHANNELS}")
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"got a rate of {rate_hz:g} Hz; the limit is {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz"
        )


def check_held(key: str, seconds: float, value_count: int) -> None:
    """Refuse a setting that would make a stage hold too much."""
    if value_count > MAX_HELD_VALUES:
        raise ConfigError(
            f"{key} = {seconds:g} would hold {value_count} values; the limit is {MAX_HELD_VALUES}"
        )
