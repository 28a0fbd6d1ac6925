"""The configuration, as pydantic models. docs/configuration.md describes every key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast, get_args
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from streamer.presets import preset_names, preset_values
from streamer.signals import limits
from streamer.signals.channels import ChannelSettings, ReferenceRole, Selector
from streamer.stages.bursts import BurstsSettings
from streamer.stages.ecg import EcgSettings
from streamer.stages.eog import EogSettings
from streamer.stages.filter import FilterSettings
from streamer.stages.interpolate import InterpolateSettings
from streamer.stages.mains import MainsSettings
from streamer.stages.published.adaptive import AdaptiveSettings
from streamer.stages.published.asef import AsefSettings
from streamer.stages.rereference import RereferenceSettings
from streamer.support.settings import Settings, validate

_LOOKAHEAD_S = 0.12  # Enough to tell the start of a blink from a spike.

AnyStage = Annotated[
    MainsSettings
    | EcgSettings
    | EogSettings
    | BurstsSettings
    | FilterSettings
    | InterpolateSettings
    | RereferenceSettings
    | AdaptiveSettings
    | AsefSettings,
    Field(discriminator="kind"),
]


class CascadeSettings(Settings):
    """A preset, or a list of stages."""

    preset: str | None = None
    stages: tuple[AnyStage, ...] | None = Field(None, min_length=1, max_length=limits.MAX_STAGES)
    mains_hz: float | None = Field(None, ge=15, le=70)
    lines_hz: tuple[Annotated[float, Field(ge=15)], ...] = Field((), max_length=limits.MAX_LINES)
    lookahead_s: float | None = Field(None, ge=0, le=limits.MAX_LOOKAHEAD_S)
    guard: bool | None = None
    highpass_hz: float | None = Field(None, ge=0.001)
    lowpass_hz: float | None = Field(None, ge=0.01)
    interpolate: bool = False
    rereference: Literal["average"] | None = None

    @field_validator("preset")
    @classmethod
    def _check_preset(cls, name: str | None) -> str | None:
        if name is not None and name not in preset_names():
            raise ValueError(f"should be one of {', '.join(preset_names())}")
        return name

    @model_validator(mode="after")
    def _check_stages(self) -> Self:
        names = [stage.name for stage in self.stages or ()]
        if self.preset and names:
            raise ValueError("give either preset or stages, not both")
        if len(set(names)) < len(names):
            raise ValueError(f"each stage needs a name of its own; got {', '.join(names)}")
        added = {stage.name for stage in self._lines() + self._appended()}
        if taken := added.intersection(names):
            raise ValueError(f"a setting adds a stage named {min(taken)}; give yours another name")
        return self

    def resolved_stages(self) -> tuple[AnyStage, ...]:
        own = self._preset().resolved_stages() if self.stages is None else self.stages
        return self._lines() + own + self._appended()

    def _lines(self) -> tuple[AnyStage, ...]:
        return tuple(
            MainsSettings(name=f"line-{hz:g}".replace(".", "_"), line_hz=hz)
            for hz in dict.fromkeys(self.lines_hz)
        )

    def prefilter(self) -> str:
        """The filters that are applied, as EDF's prefilter field has them."""
        stages = self.resolved_stages()
        return " ".join(each.describe() for each in stages if isinstance(each, FilterSettings))

    def _appended(self) -> tuple[AnyStage, ...]:
        """The filter leaves bad samples as they are, so they are filled in after it."""
        interpolation = (InterpolateSettings(),) * self.interpolate
        return self._filter() + interpolation + (RereferenceSettings(),) * bool(self.rereference)

    def _filter(self) -> tuple[FilterSettings, ...]:
        if not (self.highpass_hz or self.lowpass_hz):
            return ()
        is_taken = any(stage.name == "filter" for stage in self.stages or ())
        corners = {"highpass_hz": self.highpass_hz, "lowpass_hz": self.lowpass_hz}
        return (
            validate(FilterSettings, {"name": "last-filter" if is_taken else "filter", **corners}),
        )

    def resolved_lookahead_s(self) -> float:
        if self.lookahead_s is not None:
            return self.lookahead_s
        return _LOOKAHEAD_S if self.stages is not None else self._preset().resolved_lookahead_s()

    def is_guarded(self) -> bool:
        if self.guard is not None:
            return self.guard
        return self.stages is not None or self._preset().is_guarded()

    def _preset(self) -> "CascadeSettings":
        return validate(CascadeSettings, preset_values(self.preset or "default"))


class StreamSelector(Settings):
    """Picks an LSL stream. Every field that is given must match."""

    name: str | None = None
    type: str | None = None
    source_id: str | None = None
    host: str | None = None
    accept_other_device: bool = False

    @property
    def criteria(self) -> dict[str, str]:
        values = {key: getattr(self, key) for key in ("name", "type", "source_id", "host")}
        return {key: value for key, value in values.items() if value is not None}


class SourceSettings(StreamSelector):
    rate_hz: float | None = Field(None, ge=limits.MIN_RATE_HZ, le=limits.MAX_RATE_HZ)
    buffer_s: int = Field(30, ge=1, le=limits.MAX_BUFFER_S)
    reference_wait_s: float = Field(0.15, ge=0, le=limits.MAX_WAIT_S)


class ReferenceSettings(StreamSelector):
    """A reference on a stream of its own."""

    role: ReferenceRole | None = None
    channels: tuple[Selector, ...] = Field((), max_length=limits.MAX_REFERENCE_CHANNELS)
    delay_s: float = Field(0.0, ge=-limits.MAX_WAIT_S, le=limits.MAX_WAIT_S)

    @model_validator(mode="after")
    def _check_selection(self) -> Self:
        if not self.criteria:
            raise ValueError("give a name, type, source_id or host")
        if not self.role and (self.type or "").lower() not in get_args(ReferenceRole):
            raise ValueError(f"give a role: one of {', '.join(get_args(ReferenceRole))}")
        return self

    @property
    def resolved_role(self) -> ReferenceRole:
        return self.role or cast(ReferenceRole, (self.type or "").lower())

    @property
    def title(self) -> str:
        return next(iter(self.criteria.values()))


class ReplaySettings(Settings):
    file: Path | None = None
    speed: float = Field(1.0, ge=0.01, le=1000)
    start_s: float = Field(0.0, ge=0)
    loop: bool = False
    wait_for_consumer: bool = False


class OutputSettings(Settings):
    carry_other_channels: bool = False
    events: bool = False
    name: str | None = Field(None, min_length=1)
    stamps: Literal["source", "smoothed"] = "source"


class MqttSettings(Settings):
    url: str | None = None
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url is None:
            return url
        if ":" in url.partition("://")[2].rpartition("@")[0]:
            raise ValueError(
                "should hold no password; use EEG_STREAMER_MQTT__PASSWORD or mqtt.password_file"
            )
        parts = urlsplit(url)
        if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or parts.port == 0:
            raise ValueError("should be mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS")
        return url


class HttpSettings(Settings):
    """Off without a port. Port 0 is any free one."""

    port: int | None = Field(None, ge=0, le=65_535)
    host: str = Field("127.0.0.1", min_length=1)
    token: SecretStr | None = None
    token_file: Path | None = None
    allowed_hosts: tuple[str, ...] = ()


class LogSettings(Settings):
    format: Literal["text", "json"] = "text"
    level: Literal["debug", "info", "warning", "error"] = "info"


class Config(Settings):
    """Everything that a configuration file can hold."""

    instance: str | None = Field(None, pattern=r"^[A-Za-z0-9_.-]{1,128}$")
    source: SourceSettings = SourceSettings()
    references: tuple[ReferenceSettings, ...] = Field((), max_length=limits.MAX_REFERENCES)
    replay: ReplaySettings = ReplaySettings()
    channels: ChannelSettings = ChannelSettings()
    cascade: CascadeSettings = CascadeSettings()
    output: OutputSettings = OutputSettings()
    mqtt: MqttSettings = MqttSettings()
    http: HttpSettings = HttpSettings()
    log: LogSettings = LogSettings()

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        titles = [each.title for each in self.references]
        if len(set(titles)) < len(titles):
            raise ValueError(f"each of references needs a name of its own; got {', '.join(titles)}")
        return self


def as_config(config: Config | Mapping[str, Any] | None, preset: str | None = None) -> Config:
    """Check a caller's configuration, and put `preset` in place of its stages."""
    checked = config if isinstance(config, Config) else validate(Config, config or {})
    if preset is None:
        return checked
    cascade = {**dict(checked.cascade), "preset": preset, "stages": None}
    return validate(Config, {**dict(checked), "cascade": cascade})
