"""Guesses what each channel is, from its type, its label and its neighbours."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Literal, get_args

from streamer.signals.electrodes import numbered_cap, parse_label
from streamer.signals.intracranial import TYPES, find_intracranial
from streamer.signals.streams import Channel

ReferenceRole = Literal["ecg", "eog", "emg", "baseline", "motion"]
Role = Literal["eeg", ReferenceRole, "other"]
ROLES: tuple[Role, ...] = get_args(Role)

_LEAST_NUMBERED = 16  # So many bare numbers are a cap's electrodes.

# Words that name a kind of signal, with * for any letters. The first row that has one of a label's
# words wins, so "EEG EOG1" is an eye lead and "ECG rate" is no ECG.
_WORDS: tuple[tuple[Role, str], ...] = (
    (
        "other",
        "trig* trg sti stim stimulus status mark* *marker* mkr event* annotation* sync ttl "
        "*counter count time *timestamp* packet* sample* index batt* valid* interpolat* rssi "
        "epoch offset hour min sec msec millisec imp impedance quality cq rawcq eq contact "
        "fwbuffer* fwclock* hsi pow delta theta alpha beta gamma "
        "acc* gyr* mag magx magy magz quat* tilt pos position body "
        "resp* *flow nasal therm* thor* tho chest abd* effort cannula snor* pressure cpap "
        "sat satur* desat* pleth* ppg bvp pulse* hr rr rate bp abp nbp cbp art pap cvp sv "
        "temp* gsr eda light mic sound audio photo* hypno* dc",
    ),
    ("ecg", "*ecg* *ekg* mlii*"),
    ("eog", "*eog* luc rlc loc loca locm roc roca rocm heo* veo* eye eyes leye reye"),
    ("emg", "*emg* *chin* *submental* leg lleg rleg lat rat tib*"),
    ("other", "aux* misc bio exg"),
    ("eeg", "*eeg* ecog dbs"),
)
_PATTERNS = [
    (role, re.compile(words.replace("*", "[a-z]*").replace(" ", "|"))) for role, words in _WORDS
]
_SECOND_EEG = re.compile(r"(?i)eeg\W*sec\W*")  # In the Sleep Heart Health Study.
_UNNAMED_INPUT = re.compile(
    r"(?i)eeg (?:x\d|cm)(?:-\w+)?"
)  # A DSI headset's spare and sensing leads.
_TRIGGER = re.compile(
    r"trig[a-z]*|trg|sti|stim|stimulus|status|[a-z]*markers?[a-z]*|marks?|mkr|events?|ttl"
)
_GASES = re.compile(r"(?<![a-z])(?:s[ap]?|(?:et)?c)o2")


def _spelled_role(text: str) -> Role | None:
    if _GASES.search(text.casefold()):
        return "other"
    if _SECOND_EEG.fullmatch(text.strip()):
        return "eeg"
    words = re.findall("[a-z]+", text.casefold())
    return next((role for role, row in _PATTERNS if any(map(row.fullmatch, words))), None)


def _label_roles(labels: Sequence[str]) -> list[Role | None]:
    """None where a label tells nothing."""
    parsed, in_cap = [parse_label(label) for label in labels], numbered_cap(labels)
    electrodes = {each.electrode for each in parsed if each}
    endings = Counter(each.rest for each in parsed if each)
    is_numbered = sum(label.strip().isdigit() for label in labels) >= _LEAST_NUMBERED

    def role(index: int) -> Role | None:
        site, spelled = parsed[index], _spelled_role(labels[index])
        if _UNNAMED_INPUT.fullmatch(labels[index].strip()):
            return "other"
        if spelled not in (None, "eeg"):
            return spelled
        if in_cap[index] or (is_numbered and re.fullmatch(r"(?i)\d+|ref", labels[index].strip())):
            return "eeg"
        # E1 and E2 are a sleep montage's eye leads, but scalp channels on a net that has an E3.
        if site and site.electrode in ("e1", "e2") and "e3" not in electrodes:
            is_pair = {"e1", "e2"} <= electrodes and len(labels) > 2
            return "eog" if is_pair or site.reference else "eeg"
        # More words, as in "O2 level", make it something else, unless other sites have them too.
        if site and site.rest and endings[site.rest] < 2 and re.search("[a-z]{3}|%", site.rest):
            return spelled
        return "eeg" if site else spelled

    return [role(index) for index in range(len(labels))]


def _stated_role(channel: Channel, by_label: Role | None) -> Role | None:
    kind, by_type = channel.type.casefold(), _spelled_role(channel.type)
    if by_type not in (None, "eeg", "other"):
        return by_type
    # Drivers often type every channel "EEG" or "misc", so a telling label outranks those.
    if by_label not in (None, "eeg"):
        is_plain = by_type == "eeg" and re.fullmatch(
            r"exg ?(?:channel )?\d*", channel.label.casefold()
        )
        return "eeg" if is_plain else by_label
    if by_type:
        return "eeg" if kind == "exg" else by_type
    is_untyped = kind in ("", "unknown", "none", "ref")
    return by_label if is_untyped or _spelled_role(channel.label) else "other"


def guess_roles(channels: Sequence[Channel], stream_type: str = "EEG") -> list[Role]:
    """A role for each channel, from its type and label and from the stream's type."""
    by_label = _label_roles([channel.label for channel in channels])
    stated = [_stated_role(*pair) for pair in zip(channels, by_label, strict=True)]
    unknown = "eeg" if stream_type.casefold() == "exg" else _spelled_role(stream_type) or "other"
    sites = sum(bool(parse_label(channel.label)) for channel in channels)
    if sites > by_label.count(None):  # Among scalp sites, a label that is none is no EEG.
        unknown = "other" if unknown == "eeg" else unknown
        if {channel.type.casefold() for channel in channels} == {"eeg"}:
            stated = by_label
    pairs = zip(stated, find_intracranial(channels), strict=True)
    return ["eeg" if is_inside else role or unknown for role, is_inside in pairs]


def is_trigger(channel: Channel) -> bool:
    """Whether its label or its type says that it carries codes."""
    words = re.findall("[a-z]+", f"{channel.label} {channel.type}".casefold())
    is_status_of = "status" in words and len(re.findall("[a-z]+", channel.label.casefold())) > 1
    return any(map(_TRIGGER.fullmatch, words)) and not is_status_of


def holds_eeg(stream_type: str, channels: Callable[[], Sequence[Channel]]) -> bool:
    """Whether a stream is taken for EEG. `channels` is called only if the type does not tell."""
    if stream_type.casefold() not in ("", "data"):  # MNE-LSL's and the Unicorn's mixed streams.
        return stream_type.casefold() in ("eeg", "exg", *TYPES)
    return "eeg" in guess_roles(channels(), "")


def side_of(label: str) -> str | None:
    """Whether an eye lead's label says "left" or "right"."""

    def says(side: str, number: int) -> bool:
        short = rf"{side[0]}oc[am]?|{side[0]}[-_ ]?eog|eog[-_ (]*{side[0]}"
        pattern = rf"{side}|(?<![a-z])(?:(?:{short})(?![a-z])|e{number}(?!\d))"
        return bool(re.search(pattern, label.casefold()))

    sides = [side for side, number in (("left", 1), ("right", 2)) if says(side, number)]
    return sides[0] if len(sides) == 1 else None
