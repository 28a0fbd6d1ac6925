"""Names from streams and files, made safe to show."""

import re
from collections.abc import Sequence


def plain(text: str) -> str:
    """Spell out control characters, so that a name cannot steer a terminal or forge a log line."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def slug(text: str) -> str:
    """Reduce a name to what one level of an MQTT topic can hold."""
    return re.sub(r"[^\w.-]+", "_", text)[:128] or "_"


def listing(names: Sequence[str], most: int = 12) -> str:
    """Join names with commas, and count those that do not fit."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
