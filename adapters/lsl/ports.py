"""The ports that LSL streams use."""

import configparser
import contextlib
import os
import re
from pathlib import Path
from typing import Any

_PLACES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")  # liblsl's order.


def port_range() -> range:
    """Where other hosts look for outlets, if their settings are the same as ours."""
    settings = configparser.ConfigParser(interpolation=None)
    for place in filter(None, (os.environ.get("LSLAPICFG"), *_PLACES)):
        with contextlib.suppress(configparser.Error, ValueError, RuntimeError):
            if settings.read(Path(place).expanduser()):
                first = settings.getint("ports", "BasePort", fallback=16572)
                return range(first, first + settings.getint("ports", "PortRange", fallback=32))
    return range(16572, 16572 + 32)


def ports_of(info: Any) -> dict[str, int]:
    """A stream's IPv4 ports, by protocol."""
    found = {
        protocol: re.search(rf"<v4{kind}_port>([1-9]\d*)<", info.as_xml())
        for protocol, kind in (("TCP", "data"), ("UDP", "service"))
    }
    return {protocol: int(each[1]) for protocol, each in found.items() if each}
