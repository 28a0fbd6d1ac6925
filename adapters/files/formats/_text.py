"""Labels and notes, in formats that hold less than Unicode, or only a text for each note."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import replace

from streamer.support.text import listing

from ..recording import Annotation

_SPELLINGS = str.maketrans({"µ": "u", "μ": "u", "ß": "ss", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L"})
_DURATION = re.compile(r"(?s)(.*) \((\d+(?:\.\d+)?(?:e-\d+)?) s\)")


def ascii_text(text: str) -> str:
    """Printable ASCII: without accents, and with a question mark for any other letter."""
    letters = unicodedata.normalize("NFKD", text.translate(_SPELLINGS))
    bare = "".join(each for each in letters if not unicodedata.combining(each))
    return re.sub(r"[^ -~]", "?", re.sub(r"[\0-\x1f\x7f]", " ", bare))


def fit_labels(
    labels: Sequence[str], most: int | None = None, may_repeat: bool = True
) -> tuple[list[str], list[str]]:
    """ASCII labels of at most so many characters, and a remark. Those that differed still do."""
    made, given, taken, numbers = list[str](), set(labels), set[str](), dict[str, int]()
    for label in labels:
        fitted = base = ascii_text(label).strip()[:most].strip()
        is_free = may_repeat and fitted == label
        while not is_free and (fitted in taken or (fitted != label and fitted in given)):
            stem = base[: most and most - 5]  # Labels that share it may be given one number.
            numbers[stem] = number = numbers.get(stem, 1) + 1
            fitted = f"{base[: most and most - len(str(number)) - 1]}-{number}"
        made.append(fitted)
        taken.add(fitted)
    changed = [f"{old!r} is {new!r}" for old, new in zip(labels, made, strict=True) if old != new]
    limit = f", cut to {most} ASCII characters" if most else " of ASCII characters"
    return made, [f"this format needs labels{limit}: {listing(changed, 64)}"] * bool(changed)


def renamed(
    notes: Sequence[Annotation], old: Sequence[str], new: Sequence[str]
) -> list[Annotation]:
    names = dict(zip(old, new, strict=True))
    return [
        replace(note, channels=tuple(names.get(each, each) for each in note.channels))
        for note in notes
    ]


def linked(note: Annotation, labels: Collection[str]) -> Annotation:
    """EDF+ names a note's channel after @@."""
    text, *channels = note.text.split("@@")
    is_linked = channels and all(each in labels for each in channels)
    return replace(note, text=text, channels=tuple(channels)) if is_linked else note


def note_text(note: Annotation) -> str:
    """For a format that has no place for a duration or for channels."""
    text = "@@".join([note.text, *note.channels])
    return text if note.duration_s is None else f"{text} ({note.duration_s:.9g} s)"


def note_from(onset_s: float, text: str, labels: Collection[str]) -> Annotation:
    """The inverse of `note_text`."""
    found = _DURATION.fullmatch(text)
    return linked(
        Annotation(onset_s, float(found[2]), found[1])
        if found
        else Annotation(onset_s, None, text),
        labels,
    )


def within(notes: Sequence[Annotation], duration_s: float) -> tuple[list[Annotation], list[str]]:
    """For a format that ties each note to a sample."""
    kept = [each for each in notes if -1e-6 <= each.onset_s <= duration_s + 1e-6]
    outside = [each.text for each in notes if not -1e-6 <= each.onset_s <= duration_s + 1e-6]
    text = (
        f"{len(outside)} annotations lie outside the recording, and "
        f"are left out: {listing(outside, 4)}"
    )
    return kept, [text] * bool(outside)
