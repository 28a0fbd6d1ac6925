"""Text files, as any editor saves them."""

from pathlib import Path

from charset_normalizer import from_bytes
from pydantic import SecretStr

from streamer.errors import ConfigError

_MOST_BYTES = 4 * 2**20
_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def encoding_of(data: bytes) -> str:
    """Among those that editors and spreadsheets save in."""
    best = from_bytes(data, cp_isolation=_ENCODINGS, preemptive_behaviour=False).best()
    if best is None:
        raise UnicodeError("it is not text in UTF-8, UTF-16, UTF-32 or Windows-1252")
    return best.encoding


def decode(data: bytes) -> str:
    return unix_lines(data.decode(encoding_of(data)).removeprefix("\ufeff"))


def unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, what: str) -> str:
    """Read a small file that the user named as `what`."""
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise ConfigError(f"{what} {path}: larger than the limit of {_MOST_BYTES} bytes")
        return decode(data)
    except OSError as error:
        raise ConfigError(f"{what} {path}: {error.strerror}") from None
    except UnicodeError as error:
        raise ConfigError(f"{what} {path}: {error}; save it as UTF-8") from None


def read_secret(value: SecretStr | None, path: Path | None, what: str) -> str | None:
    """A secret that is given directly, or else in the file that the user named as `what`."""
    if value:
        return value.get_secret_value()
    return read_text(path, what).rstrip("\n") if path else None
