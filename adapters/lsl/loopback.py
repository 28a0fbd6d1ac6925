"""Keeps LSL discovery on this machine."""

import os
from pathlib import Path

# liblsl falls back to network-wide defaults on a comment, a repeated key or a missing file.
# Without KnownPeers it finds only one of several local streams.
_SETTINGS = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
SessionID = %s
[log]
level = -3
"""


def keep_on_loopback(folder: Path, session: str = "default") -> None:
    """Call before any use of LSL; child processes inherit it. Sessions do not see each other."""
    path = folder / "lsl_api.cfg"
    path.write_text(_SETTINGS % session, encoding="ascii")
    os.environ["LSLAPICFG"] = str(path)
