"""Reads a label as a prefix, an electrode and its reference, with any separator or none."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

# The rows of the 10-5 system, from the nasion (1) to the inion (-1).
_ROWS = {
    row: frontness
    for frontness, rows in {
        1.0: "n nfp fp",
        0.8: "afp af",
        0.5: "aff f",
        0.25: "ffc fft fc ft sp",
        0.0: "fcc ftt c t ccp ttp",
        -0.25: "cp tp cpp tpp a m",
        -0.5: "p ppo",
        -0.75: "po poo",
        -1.0: "o oi i cb",
    }.items()
    for row in rows.split()
}
_SITE = rf"(?:{'|'.join(sorted(_ROWS, key=len, reverse=True))}|e)(?:z\d?|\d+h?)"
_REFERENCE = rf"{_SITE}|[am]1\+?[am]2|[am]12|ref\d*|le|av[eg]?|car|cms|mx|[am]x?|[lr]m|[lr]pa"
_APART = r"[\s._:/()\[\],+-]*"
# Older systems name the places between 10-20 sites with a letter before or after, or with primes.
_LABEL = re.compile(
    rf"(?P<prefix>eeg|eog|pol|raw)?{_APART}(?:p(?=[fc])|i(?=t))?(?P<electrode>{_SITE}|[bdh]z)"
    rf"(?:[ap](?![a-z\d])|'+)?(?:{_APART}(?P<reference>{_REFERENCE}))?(?:[\s._:/()\[\],+-]+(?P<rest>.*))?"
)
_CAP_LABEL = re.compile(r"(?:\d-)?[a-h](?:[1-9]|[12]\d|3[0-2])")


class Derivation(NamedTuple):
    prefix: str | None
    electrode: str
    reference: str | None
    rest: str | None


def parse_label(label: str) -> Derivation | None:
    """In lower case. None for a label that does not start like that."""
    found = _LABEL.fullmatch(label.strip().casefold())
    return Derivation(**found.groupdict()) if found else None


def numbered_cap(labels: Sequence[str]) -> list[bool]:
    """Which labels count a cap's electrodes in bundles, as BioSemi's A1 to H32 do."""
    folded = [label.strip().casefold() for label in labels]
    fits = [bool(_CAP_LABEL.fullmatch(label)) for label in folded]
    # No 10-20 name counts past 10, or starts with one of these letters.
    telling = sum(
        bool(re.search(r"^(?:\d-)?(?:[bdgh]\d|a[3-9]|[acf][123]\d(?<!10))", label))
        for label, fit in zip(folded, fits, strict=True)
        if fit
    )
    return fits if telling >= 4 else [False] * len(labels)


def frontness(labels: Sequence[str]) -> list[float]:
    """1 on the forehead, -1 at the back of the head, and NaN where the label does not tell."""

    def of(label: str) -> float:
        found = parse_label(label)
        if found and found.electrode in ("t5", "t6"):  # The old names of P7 and P8.
            return _ROWS["p"]
        return (
            _ROWS.get(re.sub(r"(?:z\d?|\d+h?)$", "", found.electrode), math.nan)
            if found
            else math.nan
        )

    return [
        math.nan if is_cap else of(label)
        for label, is_cap in zip(labels, numbered_cap(labels), strict=True)
    ]
