"""Text files, as any editor saves them."""

import codecs
from pathlib import Path

from pydantic import SecretStr

from streamer.errors import ConfigError

_MOST_BYTES = 4 * 2**20


def encoding_of(data: bytes) -> str:
    """From the first four bytes: UTF-8, -16 or -32, with or without a byte-order mark."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    return encoding


def decode(data: bytes) -> str:
    return unix_lines(data.decode(encoding_of(data)))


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
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise ConfigError(f"{what} {path}: line {line} is not UTF-8; save it as UTF-8") from None


def read_secret(value: SecretStr | None, path: Path | None, what: str) -> str | None:
    """A secret that is given directly, or else in the file that the user named as `what`."""
    if value:
        return value.get_secret_value()
    return read_text(path, what).rstrip("\n") if path else None
