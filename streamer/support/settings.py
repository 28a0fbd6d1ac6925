"""The base of all settings, and errors in words that a user can act on."""

import difflib
import typing
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from streamer.errors import ConfigError

_SECRETS = {"password", "token"}


class Settings(BaseModel):
    """Frozen, with unknown keys refused."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, hide_input_in_errors=True
    )


_Model = TypeVar("_Model", bound=Settings)


def validate(model: type[_Model], values: Mapping[str, Any]) -> _Model:
    """Build settings, or raise a `ConfigError` with each key, its value and what is allowed."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise ConfigError(explain(model, error.errors())) from None


def explain(model: type[Settings], errors: Sequence[ErrorDetails]) -> str:
    """One line for each key that is wrong."""
    lines: dict[str, str] = {}
    for error in errors:
        key, siblings = _follow(model, error["loc"])
        if error["type"] == "too_short" and any(other.startswith(key) for other in lines):
            continue  # The list is short only because its entries were refused.
        lines.setdefault(key, _line(key, siblings, error))
    return "\n".join(lines.values())


def _line(key: str, siblings: list[str], error: ErrorDetails) -> str:
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if error["type"] == "missing":
        return f"{key} is required"
    if error["type"] == "extra_forbidden":
        close = difflib.get_close_matches(str(error["loc"][-1]), siblings, n=1)
        hint = f" (did you mean {close[0]}?)" if close else ""
        reason = f"unknown key{hint}; allowed: {', '.join(siblings)}"
    value = error["input"]
    # A misspelt key may be the password's.
    unknown = error["type"] == "extra_forbidden" and bool(_SECRETS & set(siblings))
    secret = unknown or key.rpartition(".")[2] in _SECRETS or ("url" in key and "@" in str(value))
    if secret or isinstance(value, Mapping):
        return f"{key or 'configuration'}: {reason}"
    return f"{key} = {value!r}: {reason}"


def _models_in(annotation: Any) -> Iterator[type[Settings]]:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)


def _kind(model: type[Settings]) -> str | None:
    return model.model_fields["kind"].default if "kind" in model.model_fields else None


def _follow(model: type[Settings], location: Sequence[int | str]) -> tuple[str, list[str]]:
    """The key as a user writes it, without pydantic's union tags, and the keys beside it."""
    models, key, siblings = [model], "", list(model.model_fields)
    for part in location:
        if isinstance(part, int):
            key += f"[{part}]"
        elif tagged := [each for each in models if _kind(each) == part]:
            models = tagged
        elif models:
            key += f".{part}"
            siblings = list(models[0].model_fields)
            field = models[0].model_fields.get(part)
            models = list(_models_in(field.annotation)) if field else []
    return key.lstrip("."), siblings
