"""The named cascades, one TOML file each."""

import tomllib
from importlib import resources
from typing import Any


def preset_names() -> list[str]:
    names = (entry.name for entry in resources.files(__name__).iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def preset_values(name: str) -> dict[str, Any]:
    """The preset's `[cascade]` table."""
    text = resources.files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")
    return dict(tomllib.loads(text)["cascade"])
