"""Which channels are EEG, which are references, and how each is scaled to µV."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import AfterValidator, Field, StrictInt

from streamer.errors import ConfigError
from streamer.signals.intracranial import TYPES, find_intracranial
from streamer.signals.roles import ROLES, ReferenceRole, Role, guess_roles, side_of
from streamer.signals.streams import Channel
from streamer.signals.units import microvolts_per_unit
from streamer.support.settings import Settings
from streamer.support.text import listing

__all__ = [
    "ROLES",
    "ChannelSettings",
    "Montage",
    "ReferenceRole",
    "Role",
    "Selector",
    "find_channel",
    "guess_roles",
    "labels_of",
    "resolve_montage",
    "resolve_scales",
    "side_of",
]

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

    labels: tuple[Annotated[str, Field(min_length=1)], ...] = ()
    eeg: tuple[Selector, ...] | None = None
    ecg: tuple[Selector, ...] | None = None
    eog: tuple[Selector, ...] | None = None
    emg: tuple[Selector, ...] | None = None
    baseline: tuple[Selector, ...] | None = None
    motion: tuple[Selector, ...] | None = None
    other: tuple[Selector, ...] = ()
    eog_from_eeg: tuple[Selector, ...] = ()
    intracranial: bool | tuple[Selector, ...] | None = None
    unit: Unit | None = None
    units: Mapping[str, Unit] = Field(default_factory=dict)


def named(channels: Sequence[Channel], settings: ChannelSettings) -> tuple[Channel, ...]:
    """The channels under the labels that the user gave, if any."""
    if not settings.labels:
        return tuple(channels)
    if len(settings.labels) != len(channels):
        raise ConfigError(
            f"channels.labels has {len(settings.labels)} names, and the source has "
            f"{len(channels)} channels; name every one, in order"
        )
    pairs = zip(channels, settings.labels, strict=True)
    return tuple(replace(channel, label=label) for channel, label in pairs)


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
    intracranial: tuple[int, ...] = ()
    """The EEG channels that lie inside the skull."""

    def indices(self, role: Role) -> tuple[int, ...]:
        """The channels that serve in a role."""
        own = tuple(index for index, each in enumerate(self.roles) if each == role)
        return own + self.eog_from_eeg if role == "eog" else own


def _intracranial(
    channels: Sequence[Channel], settings: ChannelSettings, stream_type: str
) -> list[int]:
    stated = settings.intracranial
    if isinstance(stated, tuple):
        labels = labels_of(channels)
        return sorted({find_channel(labels, each, "channels.intracranial") for each in stated})
    if stated is None and stream_type.casefold() not in TYPES:
        return [index for index, is_inside in enumerate(find_intracranial(channels)) if is_inside]
    return [] if stated is False else list(range(len(channels)))


def resolve_montage(
    channels: Sequence[Channel], settings: ChannelSettings, stream_type: str = "EEG"
) -> Montage:
    """Guess the roles, then apply the settings."""
    channels = named(channels, settings)
    labels = labels_of(channels)
    roles = guess_roles(channels, "EEG" if settings.intracranial is True else stream_type)
    inside = _intracranial(channels, settings, stream_type)
    if isinstance(settings.intracranial, tuple):
        roles = ["eeg" if index in inside else role for index, role in enumerate(roles)]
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
    inside = [index for index in inside if roles[index] == "eeg"]
    return Montage(labels, tuple(roles), tuple(sorted(frontal)), tuple(inside))


def resolve_scales(
    channels: Sequence[Channel], roles: Sequence[Role], settings: ChannelSettings
) -> list[float | None]:
    """µV per unit for each channel; None where it is unknown or the channel is not filtered."""
    labels = labels_of(named(channels, settings))
    own = {
        find_channel(labels, key, "channels.units"): unit for key, unit in settings.units.items()
    }
    scales: list[float | None] = []
    for index, channel in enumerate(channels):
        unit = own.get(index) or settings.unit or channel.unit
        scale = microvolts_per_unit(unit) if isinstance(unit, str) else unit
        if channel.scale and not (index in own or settings.unit):
            scale = channel.scale * (scale or 1.0)
        scales.append(None if roles[index] == "other" else scale)
    return scales
