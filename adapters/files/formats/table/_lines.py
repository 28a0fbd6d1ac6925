"""A table's text, in pieces of whole lines."""

from collections.abc import Iterator
from pathlib import Path

from streamer.errors import InputError
from streamer.signals.limits import MAX_LINE_CHARACTERS

from ....decoding import encoding_of

_PIECE_CHARACTERS = 2**19
_MOST_QUOTED_LINES = 50


def find_encoding(path: Path) -> str:
    """From the first piece that is not plain ASCII, which may be a marker far down."""
    with path.open("rb") as file:
        telling = file.read(_PIECE_CHARACTERS)
        while telling.isascii() and b"\0" not in telling and (piece := file.read(len(telling))):
            telling = piece
        if b"\0" not in telling:  # So that it does not end inside a letter.
            telling += file.readline(MAX_LINE_CHARACTERS)
    try:
        return encoding_of(telling)
    except UnicodeError as error:
        raise InputError(f"{path}: {error}") from None


def pieces_of(path: Path, encoding: str) -> Iterator[tuple[int, str]]:
    """Each with the number of its first line. A quoted cell of several lines stays in one piece."""
    line = 1
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(_PIECE_CHARACTERS):
            text, is_open = text.removeprefix("\ufeff"), text.count('"') % 2
            for _ in range(_MOST_QUOTED_LINES):
                if len(rest := file.readline(MAX_LINE_CHARACTERS)) == MAX_LINE_CHARACTERS:
                    raise InputError(
                        f"{path}, line {line + text.count(chr(10))}: longer than the limit of "
                        f"{MAX_LINE_CHARACTERS} characters; a table has a row for each sample"
                    )
                text += rest
                if not (is_open := (is_open + rest.count('"')) % 2):
                    break
            yield line, text
            line += text.count("\n")


def last_lines(path: Path, encoding: str) -> list[str]:
    with path.open("rb") as file:
        file.seek(max(file.seek(0, 2) - 4096, 0) // 4 * 4)
        return file.read().decode(encoding, "replace").splitlines()[1:]
