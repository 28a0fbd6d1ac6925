"""Gathers the configuration: flags over environment variables over the file."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

from streamer.config import Config
from streamer.errors import ConfigError
from streamer.support.settings import explain, validate

from .decoding import read_text

_PREFIX = "EEG_STREAMER_"


class _Environment(BaseSettings, Config):
    model_config = SettingsConfigDict(
        env_prefix=_PREFIX, env_nested_delimiter="__", env_ignore_empty=True
    )


def _from_file(path: Path) -> dict[str, Any]:
    try:
        values = tomllib.loads(read_text(path, "configuration"))
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"configuration {path} is not valid TOML: {error}") from None
    # TOML has types, so a quoted number is a mistake here, though not in the environment.
    try:
        Config.model_validate_json(json.dumps(values, default=str), strict=True)
    except ValidationError as error:
        if mistyped := [each for each in error.errors() if each["type"].endswith("_type")]:
            raise ConfigError(explain(Config, mistyped)) from None
    for table in values.values():
        for key, value in table.items() if isinstance(table, dict) else ():
            if key.endswith("file") and isinstance(value, str):
                table[key] = str(path.parent / Path(value).expanduser())
    return values


def _from_environment() -> dict[str, Any]:
    for name in os.environ:
        section, nested, _ = name.upper().removeprefix(_PREFIX).partition("__")
        known = section.lower() in Config.model_fields
        if name.upper().startswith(_PREFIX) and nested and not known:
            allowed = ", ".join(each.upper() for each in Config.model_fields)
            raise ConfigError(f"{name}: unknown section {section}; allowed: {allowed}")
    try:
        return dict(EnvSettingsSource(_Environment)())
    except SettingsError as error:
        raise ConfigError(f"{_PREFIX}* variables: {error}; write lists as JSON") from None


def _merge(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(under)
    if "preset" in over or "stages" in over:  # Either one replaces the whole cascade.
        merged.pop("preset", None)
        merged.pop("stages", None)
    for key, value in over.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merge(merged[key], value) if both_tables else value
    return merged


def load_config(path: Path | None, flags: Mapping[str, Any] | None = None) -> Config:
    """`flags` maps dotted keys, such as `mqtt.url`, to values; None is a flag not given."""
    values = _merge(_from_file(path) if path else {}, _from_environment())
    given = {key: value for key, value in (flags or {}).items() if value is not None}
    if given.keys() & {"source.name", "source.source_id"} and isinstance(
        values.get("replay"), dict
    ):
        values["replay"].pop("file", None)
    for dotted, value in given.items():
        section, _, key = dotted.partition(".")
        values = _merge(values, {section: {key: value} if key else value})
    return validate(Config, values)
