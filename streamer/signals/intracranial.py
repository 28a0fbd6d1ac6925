"""Recognises electrodes inside the skull: depth shafts, strips and grids."""

import re
from collections import defaultdict
from collections.abc import Sequence

from streamer.signals.electrodes import parse_label
from streamer.signals.streams import Channel

TYPES = ("seeg", "ecog", "ieeg", "dbs")
"""Of a channel or a stream, in lower case."""

_WORD = re.compile(r"seeg|ecog|ieeg|grid|(?<![a-z])(?:dbs|depth|strip)(?![a-z])")
_LEAD = re.compile(r"ecg|ekg|eog|emg")
_CONTACT = re.compile(r"(?:(?:eeg|pol)[\W_]+)?([a-z]{1,12}'?)[ _-]?(\d{1,3})(?:[ _-].*)?")
# Inputs that are numbered too, and are no shafts.
_INPUTS = re.compile(
    r"e|x|ch|chn|chan|channel|eeg|ex|exg|ext|aux|dc|bip|bipolar|bio|misc|ain|adc|analog|in|input|"
    r"lead|trig|trigger|sti|stim|acc|accel|gyro|gsr|erg|resp|temp|marker|ttl|di|digital|d|other|meg"
)
_LEAST_CONTACTS = 4


def _on_shafts(labels: Sequence[str]) -> set[int]:
    """Several names with a row of contacts each. A cap also counts F1 to F8, or A1 to A32."""
    shafts = defaultdict[str, dict[int, int]](dict)
    for index, label in enumerate(labels):
        if (found := _CONTACT.fullmatch(label)) and not _LEAD.search(label):
            shafts[found[1]][index] = int(found[2])
    rows = {name: each for name, each in shafts.items() if len({*each.values()}) >= _LEAST_CONTACTS}
    is_bundled = max(rows.get("a", {}).values(), default=0) in (16, 32)
    if is_bundled and not any(re.fullmatch("[lr].+|.'", name) for name in rows):
        return set()
    sites = {name for name in rows if parse_label(f"{name}1")}
    telling = [name for name in rows if name not in sites and not _INPUTS.fullmatch(name)]
    if len(telling) < 2 and not any(re.fullmatch("[lr][a-z]{1,3}|.'", name) for name in telling):
        return set()
    has_cap = any(re.search(r"(?<![a-z])(?:f|c|p|o|fp)z", label) for label in labels)
    names = [*telling, *(() if has_cap else {*sites, "d"} & rows.keys())]
    return {index for name in names for index in rows[name]}


def find_intracranial(channels: Sequence[Channel]) -> list[bool]:
    """By their types and labels."""
    labels = [each.label.strip().casefold() for each in channels]
    on_shafts = _on_shafts(labels)
    return [
        (index in on_shafts and not _LEAD.search(channel.type.casefold()))
        or (
            (channel.type.casefold() in TYPES or bool(_WORD.search(label)))
            and not _LEAD.search(label)
        )
        for index, (channel, label) in enumerate(zip(channels, labels, strict=True))
    ]


def eeg_type(channel: Channel) -> str:
    """The type under which an EEG channel is passed on."""
    return channel.type if channel.type.casefold() in TYPES else "EEG"
