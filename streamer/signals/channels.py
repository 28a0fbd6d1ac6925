"""Which channels are EEG, which are references, and how each is scaled to µV."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, Field, StrictInt

from streamer.errors import ConfigError
from streamer.signals.streams import Channel
from streamer.signals.units import microvolts_per_unit
from streamer.support.settings import Settings
from streamer.support.text import listing

ReferenceRole = Literal["ecg", "eog", "emg", "baseline", "motion"]
Role = Literal["eeg", ReferenceRole, "other"]
ROLES: tuple[Role, ...] = get_args(Role)

Selector = Annotated[StrictInt, Field(ge=0)] | str
"""A channel's label, or its index counted from 0."""


def _check_unit(unit: str | float) -> str | float:
    if isinstance(unit, str) and microvolts_per_unit(unit) is None:
        raise ValueError("should be V, mV, uV, nV, or the number of µV in one count")
    if not isinstance(unit, str) and unit <= 0:
        raise ValueError("should be greater than 0")
    return unit


Unit = Annotated[float | str, Field(union_mode="left_to_right"), AfterValidator(_check_unit)]


class ChannelSettings(Settings):
    """Overrides. A role that is listed gets exactly those channels."""

    eeg: tuple[Selector, ...] | None = None
    ecg: tuple[Selector, ...] | None = None
    eog: tuple[Selector, ...] | None = None
    emg: tuple[Selector, ...] | None = None
    baseline: tuple[Selector, ...] | None = None
    motion: tuple[Selector, ...] | None = None
    other: tuple[Selector, ...] = ()
    eog_from_eeg: tuple[Selector, ...] = ()
    unit: Unit | None = None
    units: Mapping[str, Unit] = Field(default_factory=dict)


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])")


# The first match wins, so "EEG EOG1" is an eye lead and "ECG rate" is no ECG.
_SPELLINGS: tuple[tuple[Role, re.Pattern[str]], ...] = (
    (
        "other",
        _words(
            r"trig\w*|trg|stim?|stimulus|status|mark\w*|mkr|event\w*|annotations?|sync|ttl"
            r"|\w*counter|count|time|timestamps?|packet\w*|sample\w*|index|batt\w*|valid\w*"
            r"|resp\w*|\w*flow|nasal|therm\w*|thor\w*|tho|chest|abd\w*|effort|cannula|snor\w*"
            r"|s[ap]o2|so2|(?:et)?co2|pleth\w*|ppg|bvp|pulse\w*|hr|rr|rate|[anc]?bp|art|pap|cvp|sv"
            r"|pressure|cpap|temp\w*|gsr|eda|acc\w*|gyr\w*|mag[xyz]?|pos|position|body|light"
            r"|mic|sound|audio|photo\w*|imp|impedance|quality|hypno\w*|dc"
        ),
    ),
    ("ecg", re.compile(r"e[ck]g|(?<![a-z])mlii")),
    ("eog", re.compile(r"eog|(?<![a-z])(?:loc|roc)(?![a-z])|(?<![a-z])e[12] ?[-:/] ?[maf]")),
    ("emg", re.compile(r"emg|chin|submental|(?<![a-z])(?:leg|[lr]at|tib\w*)(?![a-z])")),
    ("other", _words(r"aux\w*|misc|bio|exg")),
    ("eeg", re.compile(r"eeg")),
)
_SCALP = re.compile(
    r"(?:fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|n|a|m|aff|ffc|fft|fcc|ftt|ccp|ttp|cpp|tpp|ppo|poo|oi|e)"
    r"(?:z|\d+h?)(?![a-z])"
)


def _spelled_role(text: str) -> Role | None:
    folded = text.casefold()
    return next((role for role, pattern in _SPELLINGS if pattern.search(folded)), None)


def _guess_role(channel: Channel, stream_type: str) -> Role:
    by_type, by_label = _spelled_role(channel.type), _spelled_role(channel.label)
    if by_type not in (None, "eeg", "other"):
        return by_type
    # Drivers often type every channel "EEG" or "misc", so a telling label outranks those.
    if by_label is not None and (by_label, by_type) != ("eeg", "other"):
        if by_type == "eeg" and re.fullmatch(r"exg ?\d*", channel.label.casefold()):
            return "eeg"
        return by_label
    if by_type is not None:
        return "eeg" if channel.type.casefold() == "exg" else by_type
    if channel.type.casefold() not in ("", "unknown", "none", "ref"):
        return "other"
    if _SCALP.match(channel.label.strip().casefold()) or stream_type.casefold() in ("eeg", "exg"):
        return "eeg"
    return _spelled_role(stream_type) or "other"


def guess_roles(channels: Sequence[Channel], stream_type: str = "EEG") -> list[Role]:
    """A role for each channel, from its type and label and from the stream's type."""
    roles = [_guess_role(channel, stream_type) for channel in channels]
    labels = [channel.label.strip().casefold() for channel in channels]
    # E1 and E2 are the eye leads of a sleep montage, but scalp channels on a net that has an E3.
    if {"e1", "e2"} <= set(labels) and "e3" not in labels and roles.count("eeg") > 2:
        roles[labels.index("e1")] = roles[labels.index("e2")] = "eog"
    return roles


def holds_eeg(stream_type: str, channels: Callable[[], Sequence[Channel]]) -> bool:
    """Whether a stream is taken for EEG. `channels` is called only if the type does not tell."""
    if stream_type:
        return stream_type.casefold() in ("eeg", "exg")
    return "eeg" in guess_roles(channels(), "")  # MNE-LSL gives no type when channels are mixed.


def side_of(label: str) -> str | None:
    """Whether an eye lead's label says "left" or "right"."""
    sides = [
        side
        for side, number in (("left", 1), ("right", 2))
        if side in label.casefold()
        or _words(rf"{side[0]}oc|e{number}(?!\d)|{side[0]}[-_ ]?eog|eog[-_ (]*{side[0]}").search(
            label.casefold()
        )
    ]
    return sides[0] if len(sides) == 1 else None


def labels_of(channels: Sequence[Channel]) -> tuple[str, ...]:
    """The labels, with Ch1, Ch2... for channels that have none."""
    return tuple(channel.label or f"Ch{index + 1}" for index, channel in enumerate(channels))


def find_channel(labels: Sequence[str], selector: Selector, key: str) -> int:
    """The index that a selector under the setting `key` names."""
    if isinstance(selector, int):
        if selector >= len(labels):
            raise ConfigError(f"{key} = {selector}: indices run from 0 to {len(labels) - 1}")
        return selector
    wanted = selector.strip().casefold()
    found = [index for index, label in enumerate(labels) if label == selector] or [
        index for index, label in enumerate(labels) if label.strip().casefold() == wanted
    ]
    if not found:
        raise ConfigError(f"{key} = {selector!r}: no such channel among {listing(labels, 64)}")
    if len(found) > 1:
        raise ConfigError(f"{key} = {selector!r}: channels {found} share that label; give an index")
    return found[0]


@dataclass(frozen=True)
class Montage:
    """Every channel's label and role, after the user's overrides."""

    labels: tuple[str, ...]
    roles: tuple[Role, ...]
    eog_from_eeg: tuple[int, ...] = ()

    def indices(self, role: Role) -> tuple[int, ...]:
        """The channels that serve in a role."""
        own = tuple(index for index, each in enumerate(self.roles) if each == role)
        return own + self.eog_from_eeg if role == "eog" else own


def resolve_montage(
    channels: Sequence[Channel], settings: ChannelSettings, stream_type: str = "EEG"
) -> Montage:
    """Guess the roles, then apply the settings."""
    labels = labels_of(channels)
    roles = guess_roles(channels, stream_type)
    assigned: dict[int, Role] = {}
    for role in ROLES:
        selectors = getattr(settings, role)
        if selectors is None:
            continue
        roles = ["other" if each == role else each for each in roles]
        for selector in selectors:
            index = find_channel(labels, selector, f"channels.{role}")
            if assigned.setdefault(index, role) != role:
                raise ConfigError(
                    f"channel {labels[index]!r} is under both channels.{assigned[index]} and "
                    f"channels.{role}; a channel has one role (see channels.eog_from_eeg)"
                )
    roles = [assigned.get(index, role) for index, role in enumerate(roles)]
    frontal = {
        find_channel(labels, each, "channels.eog_from_eeg") for each in settings.eog_from_eeg
    }
    for index in frontal:
        if roles[index] != "eeg":
            raise ConfigError(f"channels.eog_from_eeg = {labels[index]!r}: not an EEG channel")
    return Montage(labels, tuple(roles), tuple(sorted(frontal)))


def resolve_scales(
    channels: Sequence[Channel], roles: Sequence[Role], settings: ChannelSettings
) -> list[float | None]:
    """µV per unit for each channel; None where it is unknown or the channel is not filtered."""
    labels = labels_of(channels)
    own = {
        find_channel(labels, key, "channels.units"): unit for key, unit in settings.units.items()
    }
    scales: list[float | None] = []
    for index, channel in enumerate(channels):
        unit = own.get(index) or settings.unit or channel.unit
        scale = microvolts_per_unit(unit) if isinstance(unit, str) else unit
        scales.append(None if roles[index] == "other" else scale)
    return scales
